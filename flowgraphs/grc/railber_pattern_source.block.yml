id: railber_pattern_source
label: railber Pattern Source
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
-   id: frames
    label: Frames
    dtype: int
    default: '0'

outputs:
-   domain: stream
    dtype: byte

templates:
    imports: import railber_blocks
    make: railber_blocks.PatternSource(${plan}, ${overrides}, frames=${frames})

documentation: |-
    The plan's test pattern, one bit to a byte. Frames: how many frames' worth to give. With 0 it never ends.

file_format: 1
