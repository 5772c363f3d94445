id: sdrlab_rss_meter
label: sdrlab RSS Meter
category: '[sdrlab]'
flags:
- python
parameters:
- id: tones
  label: Tones (Hz)
  dtype: real_vector
  default: '[-1.45e6, 0.55e6, 1.35e6]'
- id: rate
  label: Sample rate
  dtype: real
  default: samp_rate
- id: interval
  label: Interval (s)
  dtype: real
  default: '0.1'
- id: database
  label: Database
  dtype: file_save
  default: campaign.db
- id: endpoint
  label: Logger
  dtype: string
- id: carrier
  label: Carrier (Hz)
  dtype: real
  default: '0'
- id: calibration
  label: Calibration
  dtype: file_open
  hide: part
- id: gain
  label: Gain (dB)
  dtype: raw
  default: None
  hide: part
- id: settle
  label: Settling time (s)
  dtype: real
  default: '0.05'
  hide: part
- id: simulated
  label: Mark as simulated
  dtype: bool
  default: 'False'
  hide: part
- id: channels
  label: Channels (Hz)
  dtype: raw
  default: '[]'
  hide: part
inputs:
- domain: stream
  dtype: complex
- domain: message
  id: retune
  optional: true
outputs:
- label: levels
  domain: stream
  dtype: float
  vlen: ${len(channels) or len(tones)}
  optional: true
- domain: message
  id: records
  optional: true
templates:
  imports: from sdrlab.blocks import companion
  make: companion.rss_meter(${tones}, ${rate}, ${interval}, ${database}, ${endpoint}, carrier_hz=${carrier}, calibration=${calibration},
    gain_db=${gain}, settle_s=${settle}, simulated=${simulated}, channels_hz=${channels})
  callbacks:
  - set_carrier(${carrier})
  - set_gain(${gain})
  - set_settle(${settle})
  - set_interval(${interval})
documentation: |-
  The power of each tone, at these offsets from the carrier, once an interval.

  Channels: the carriers of a sweep, or []. With them, all the tones on a carrier are stored as one channel.
  Tags: rx_time, rx_freq and rx_rate are followed, and a jump in time is a gap. Without a date in the tags, records are dated by this host's clock.
  Carrier, Gain: what the radio is set to, where no tag says. 0 and None mean unknown. With both and a calibration table, records carry full_scale_dbm.
  Settling time: samples dropped after a retune or a change of gain. It must cover the tuning and the radio's queued buffers (a Pluto's are 4 x its buffer size).
  Database, Logger (tcp://127.0.0.1:5555): where records go. Leave both empty if a Logger Sink takes them.

  retune: the radio's own commands, a dictionary with freq or gain, or such a pair. Connect it for Pluto and Soapy sources, which do not tag a retune. A UHD source tags one only if the command has the key tag, as the Stepper's and the Hopper's do.
  records: one dictionary for each record, with the record's field names.
  levels: for a QT GUI Vector Sink, in dBm where calibrated and otherwise in dBFS. One element for each tone; or, with Channels, the latest level of each channel (-200 until it is visited). A tone that is not detected shows its upper bound.
file_format: 1
