id: railber_receiver
label: railber Receiver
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
-   id: speed_m_s
    label: Speed (m/s)
    dtype: raw
    default: None

inputs:
-   domain: stream
    dtype: complex

outputs:
-   label: frames
    domain: stream
    dtype: byte
    optional: true
-   label: symbols
    domain: stream
    dtype: complex
    optional: true
-   label: bits
    domain: stream
    dtype: byte
    optional: true

templates:
    imports: import railber_blocks
    make: railber_blocks.Receiver(${plan}, ${overrides}, speed_m_s=${speed_m_s})
    callbacks:
    - set_speed_m_s(${speed_m_s})

documentation: |-
    The tracking receiver. It finds frames, timing, carrier and gain in samples at the plan's rate and any level.

    Speed: the greatest speed to allow for. None keeps the plan's own. It may be changed while running.

    frames: wire this straight to a railber BER Counter.
    symbols: the equalised payload symbols of each frame found.
    bits: the payload of each frame found, one bit to a byte.

file_format: 1
