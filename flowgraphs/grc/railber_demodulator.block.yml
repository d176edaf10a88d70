id: railber_demodulator
label: railber Demodulator
category: '[railber]'
flags: [python]

parameters:
-   id: plan
    label: Plan
    dtype: file_open
    default: ptc-suburban
-   id: overrides
    label: Overrides
    dtype: string
    default: ''

inputs:
-   domain: stream
    dtype: complex

outputs:
-   domain: stream
    dtype: byte

templates:
    imports: import railber_blocks
    make: railber_blocks.Demodulator(${plan}, ${overrides})

documentation: |-
    The tracking receiver. It gives the payload of each frame found, one bit to a byte, with a `frame` tag on the first.

file_format: 1
