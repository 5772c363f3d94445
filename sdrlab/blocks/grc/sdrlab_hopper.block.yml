id: sdrlab_hopper
label: sdrlab Hopper
category: '[sdrlab]'
flags:
- python
parameters:
- id: strategy
  label: Strategy
  dtype: string
  default: reactive
  options:
  - reactive
  - active
  - proactive
  option_labels:
  - reactive
  - active
  - proactive
- id: campaign
  label: Campaign file
  dtype: file_open
- id: channels
  label: Channels (Hz)
  dtype: raw
  default: '[]'
- id: threshold
  label: Threshold (dBm or dBFS)
  dtype: real
  default: '-64'
- id: probe_budget
  label: Probes per step
  dtype: real
  default: '0.1'
- id: readings
  label: Readings per step
  dtype: int
  default: '1'
  hide: part
- id: lo_offset
  label: LO offset (Hz, UHD only)
  dtype: real
  default: '0'
  hide: part
inputs:
- domain: message
  id: records
  optional: false
outputs:
- domain: message
  id: command
  optional: true
- domain: message
  id: freq
  optional: true
- domain: message
  id: hop
  optional: true
templates:
  imports: from sdrlab.blocks import companion
  make: companion.hopper(${strategy}, ${campaign}, ${channels}, ${threshold}, probe_budget=${probe_budget}, readings=${readings},
    lo_offset_hz=${lo_offset})
  callbacks:
  - set_threshold(${threshold})
  - set_strategy(${strategy})
documentation: |-
  Runs a hopping strategy on a meter's records, starting on the first channel. Give a campaign file or Channels.

  A reading is the sum of the tones of one interval, or one profile. Only readings on the wanted channel count, and a probe takes a step of its own.
  Threshold: in dBm if the records are calibrated, and otherwise in dBFS. Changing it or the strategy forgets what was learnt.

  command: a dictionary with freq, for the command port of a UHD block, the cmd port of a Soapy block, a Simulated Channel, and a meter's retune port. For a UHD block it also has tag, so that the source tags the retune.
  freq: the pair (freq . hertz), for a Message Pair to Var block. Pluto blocks are tuned through that variable.
  hop: the wanted channel after every reading, for a Channel Stepper.

  On the air the transmitter must get the same commands; nothing here confirms that it did.
file_format: 1
