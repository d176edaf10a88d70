id: railber_modulator
label: railber Modulator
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
    dtype: byte

outputs:
-   domain: stream
    dtype: complex

templates:
    imports: import railber_blocks
    make: railber_blocks.Modulator(${plan}, ${overrides})

documentation: |-
    Sends your own bits, one to a byte, in the plan's frames, at a mean power of 1 and the plan's sample rate.

file_format: 1
