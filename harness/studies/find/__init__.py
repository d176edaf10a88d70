"""`railber find`: the value of a key at which a link just meets its target."""
