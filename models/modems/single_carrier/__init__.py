"""PSK and QAM, coherent or differential, in frames with a preamble and pilots."""
