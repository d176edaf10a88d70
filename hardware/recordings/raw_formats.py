"""The names of raw sample types: railber's, UHD's and those that serve as file suffixes."""

_NAMES = {
    "cf32_le": ("cf32", "fc32", "cfile"),
    "cf64_le": ("cf64", "fc64"),
    "ci16_le": ("ci16", "sc16", "cs16"),
    "ci8": ("ci8", "sc8", "cs8"),
    "cu8": ("cu8",),
}
RAW_FORMATS = {name: sigmf_type for sigmf_type, names in _NAMES.items() for name in names}
