id: railber_channel_emulator
label: railber Channel Emulator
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
-   id: distance_m
    label: Distance (m)
    dtype: raw
    default: None
-   id: speed_m_s
    label: Speed (m/s)
    dtype: raw
    default: None
-   id: input_power
    label: Input Power
    dtype: real
    default: '1.0'
    hide: part
-   id: absolute_level
    label: Output Level
    dtype: enum
    default: 'False'
    options: ['False', 'True']
    option_labels: [As the input, As received (root mW)]

inputs:
-   domain: stream
    dtype: complex

outputs:
-   domain: stream
    dtype: complex

asserts:
- ${ input_power > 0 }

templates:
    imports: import railber_blocks
    make: |-
        railber_blocks.ChannelEmulator(
            ${plan}, ${overrides}, distance_m=${distance_m}, speed_m_s=${speed_m_s},
            input_power=${input_power}, absolute_level=${absolute_level})
    callbacks:
    - set_distance_m(${distance_m})
    - set_speed_m_s(${speed_m_s})

documentation: |-
    One continuous draw of a plan's channel: shadowing, fading, echoes, offsets, interference and noise.

    Distance and Speed: None keeps the plan's own. Both may be changed while the flowgraph runs.
    Input Power: the mean power of the input signal, which noise and interference are set against.
    Output Level: keep the signal's power, or scale it to the link budget's received power.

file_format: 1
