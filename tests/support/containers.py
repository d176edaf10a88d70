"""Samples in the files that recorders write. Each writer gives the arguments that `receive` then needs."""

import struct
import tarfile
import zipfile
from functools import partial
from pathlib import Path

import numpy as np
from gnuradio import blocks, gr
from scipy import io

from support.outside_channel import write_samples

TAG = b"LIST" + struct.pack("<I", 12) + b"INFOname\0\0\0\0"
_GUID = bytes.fromhex("f3acd3118cd100c04f8edb8a")


def pcm(samples, bits, order="<"):
    values = np.round(np.asarray(samples, np.complex128).view(float) * 2.0 ** (bits - 1)).astype("<i8")
    rows = (values + 128 * (bits == 8)).view(np.uint8).reshape(-1, 8)[:, : bits // 8]
    return rows[:, :: -1 if order == ">" else 1].tobytes()


def wav_head(rate_hz, stated, bits=16, magic=b"RIFF", tag=1, channels=2, extensible=False):
    order, block = ">" if magic == b"RIFX" else "<", channels * bits // 8
    form = struct.pack(f"{order}HHIIHH", 0xFFFE if extensible else tag, channels, rate_hz, rate_hz * block, block, bits)
    form += struct.pack("<HHII12x", 22, bits, 3, tag) * extensible
    if magic == b"riff":
        chunk = lambda name, size: name + _GUID + struct.pack("<Q", size + 24)  # noqa: E731
        return chunk(b"riff", stated + 80) + b"wave" + _GUID + chunk(b"fmt ", 16) + form + chunk(b"data", stated)
    sizes = b"ds64" + struct.pack("<IQQQI", 28, stated + 72, stated, 0, 0) if magic == b"RF64" else b""
    size = struct.pack(f"{order}I", 2**32 - 1 if sizes else stated % 2**32)
    return magic + size + b"WAVE" + sizes + b"fmt " + struct.pack(f"{order}I", len(form)) + form + b"data" + size


def wav(samples, rate_hz, bits=16, stated=len, tail=b"", **head):
    order = ">" if head.get("magic") == b"RIFX" else "<"
    body = samples.astype(f"<c{bits // 4}").tobytes() if head.get("tag") == 3 else pcm(samples, bits, order)
    Path("x.wav").write_bytes(wav_head(rate_hz, stated(body), bits, **head) + body + tail)
    return ["x.wav"]


def compressed(samples, rate_hz, suffix):
    write_samples("inner", samples, rate_hz)
    name = f"x.sigmf.{suffix}"
    with (
        zipfile.ZipFile(name, "w", zipfile.ZIP_DEFLATED) if suffix == "zip" else tarfile.open(name, f"w:{suffix}") as to
    ):
        for part in ("inner.sigmf-data", "inner.sigmf-meta"):
            (to.write if suffix == "zip" else to.add)(part, f"folder/{part}")
    return [name]


def numpy(samples, rate_hz, shaped=np.asarray):
    np.save("x.npy", shaped(samples))
    return ["x.npy", "--sample-rate", f"{rate_hz} Hz"]


def matlab(samples, rate_hz, form="5"):
    variables = {"comment": "a" * 100, "iq": samples[:, None], "Fs": rate_hz}
    io.savemat("x.mat", variables, format=form, do_compression=True)
    return ["x.mat"]


def file_meta(samples, rate_hz, detached):
    Path("x.dat.hdr").unlink(missing_ok=True)
    graph, segment = gr.top_block(), len(samples) // 3 + 1
    sink = blocks.file_meta_sink(8, "x.dat", rate_hz, 1, blocks.GR_FILE_FLOAT, True, segment, detached_header=detached)
    graph.connect(blocks.vector_source_c(samples.tolist()), sink)
    graph.run()
    sink.close()
    return ["x.dat"]


def gqrx(samples, rate_hz):
    name = f"gqrx_20240301_101500_1000000_{rate_hz}_fc.raw"
    Path(name).write_bytes(samples.astype("<c8").tobytes() + b"cut")
    return [name]


def uhd(samples, rate_hz):
    Path("usrp_samples.dat").write_bytes(pcm(samples, 16))
    return ["usrp_samples.dat", "--sample-rate", f"{rate_hz} Hz", "--format", "sc16"]


CONTAINERS = {
    **{f"wav-{bits}": partial(wav, bits=bits) for bits in (16, 24, 32)},
    **{f"wav-float-{bits}": partial(wav, bits=bits, tag=3, extensible=bits == 32) for bits in (32, 64)},
    **{magic: partial(wav, bits=24, magic=magic.encode()) for magic in ("RIFX", "RF64", "riff")},
    "wav-tagged": partial(wav, tail=TAG),
    "wav-unfinished": partial(wav, stated=lambda _: 0),
    "wav-streamed": partial(wav, stated=lambda _: 2**32 - 1),
    "wav-understated": partial(wav, stated=lambda body: len(body) // 10 * 4, tail=TAG),
    **{suffix: partial(compressed, suffix=suffix) for suffix in ("gz", "xz", "bz2", "zip")},
    "npy": numpy,
    "npy-rows": partial(numpy, shaped=lambda samples: np.array([samples.real, samples.imag])),
    "npy-columns": partial(numpy, shaped=lambda samples: np.column_stack([samples.real, samples.imag]).astype(">f8")),
    "mat": matlab,
    "mat-4": partial(matlab, form="4"),
    "file-meta": partial(file_meta, detached=False),
    "file-meta-detached": partial(file_meta, detached=True),
    "gqrx": gqrx,
    "uhd": uhd,
}
