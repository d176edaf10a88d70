id: railber_ber_counter
label: railber BER Counter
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
    label: Frames Sent
    dtype: int
    default: '0'
-   id: from_first_frame
    label: Count From
    dtype: enum
    default: 'False'
    options: ['False', 'True']
    option_labels: [Start of the stream, First frame found]
    hide: ${ 'all' if frames else 'part' }
-   id: window_frames
    label: Window (frames)
    dtype: int
    default: '0'
-   id: print_result
    label: Print Result
    dtype: bool
    default: 'True'

inputs:
-   label: in
    domain: stream
    dtype: byte

outputs:
-   label: ber
    domain: stream
    dtype: float
    optional: true

asserts:
- ${ frames >= 0 }
- ${ window_frames >= 0 }

templates:
    imports: import railber_blocks
    make: |-
        railber_blocks.BerCounter(
            ${plan}, ${overrides}, frames=${frames}, from_first_frame=${from_first_frame},
            window_frames=${window_frames}, print_result=${print_result})

documentation: |-
    Counts the errors in any receiver's bits, or in a railber Receiver's frames.
    A frame that falls due and is not found counts as half wrong.

    Frames Sent: the transmitter's Frames, or 0 if it has no set number.
    Count From: choose the first frame found if the transmitter starts after the stream does, as with a radio.
    Window: how many of the latest frames the output covers. With 0 it covers all.
    Print Result: when the stream stops, print the BER, its 95% interval, the plan's prediction and the verdict.

    ber: the running BER, one value for each frame.

file_format: 1
