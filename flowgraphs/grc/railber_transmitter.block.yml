id: railber_transmitter
label: railber Transmitter
category: '[railber]'
flags: [python, throttle]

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
-   id: real_time
    label: Real Time
    dtype: bool
    default: 'False'

outputs:
-   domain: stream
    dtype: complex

asserts:
- ${ frames >= 0 }

templates:
    imports: import railber_blocks
    make: railber_blocks.Transmitter(${plan}, ${overrides}, frames=${frames}, real_time=${real_time})

documentation: |-
    Sends a plan's frames as baseband samples of mean power 1, at the plan's sample rate.

    Plan: a file, or a built-in name. It must have one point.
    Overrides: KEY=VALUE pairs parted by semicolons, such as modem.modulation=qpsk; link.distance=20 km
    Frames: how many to send before the stream ends. With 0 it never ends.
    Real Time: throttle to the sample rate. Use it with displays, and not with a radio.

file_format: 1
