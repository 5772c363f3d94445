id: sdrlab_stepper
label: sdrlab Channel Stepper
category: '[sdrlab]'
flags:
- python
parameters:
- id: campaign
  label: Campaign file
  dtype: file_open
- id: channels
  label: Channels (Hz)
  dtype: raw
  default: '[]'
- id: dwell
  label: Dwell (s)
  dtype: real
  default: '1.0'
- id: hold
  label: Hold a hop (slots)
  dtype: int
  default: '4'
  hide: part
- id: lo_offset
  label: LO offset (Hz, UHD only)
  dtype: real
  default: '0'
  hide: part
inputs:
- domain: message
  id: hop
  optional: true
outputs:
- domain: message
  id: command
  optional: true
- domain: message
  id: freq
  optional: true
templates:
  imports: from sdrlab.blocks import companion
  make: companion.stepper(${campaign}, ${channels}, ${dwell}, hold_slots=${hold}, lo_offset_hz=${lo_offset})
  callbacks:
  - set_channels(${channels})
  - set_dwell(${dwell})
documentation: |-
  Steps a radio through channels by this host's clock. Slot n begins n dwells after 1970 and uses channel n modulo their number, so two ends with good clocks agree without a control link.

  Give a campaign file, whose frequencies_hz and dwell_s are used, or else Channels and Dwell.

  hop: a Hopper's hop port. Its channel is used from the next slot; after Hold slots with no message the clock's schedule resumes.
  command: a dictionary with freq, for the command port of a UHD block, the cmd port of a Soapy block, a Simulated Channel, and a meter's retune port. For a UHD block it also has tag, so that the source tags the retune.
  freq: the pair (freq . hertz), for a Message Pair to Var block. Pluto blocks are tuned through that variable.

  It does not mute a transmitter while it retunes, and cannot tell whether the radio obeyed.
file_format: 1
