id: majorcom_radar
label: MAJoRCom Radar
category: '[MAJoRCom]/Radar'
flags: [python]

parameters:
- id: profile
  label: Profile
  dtype: raw
  default: profile
- id: pulses
  label: Pulses
  dtype: real
  default: '1024'
- id: mode
  label: Mode
  dtype: enum
  default: wideband
  options: [wideband, narrowband]
  option_labels: [Wideband, Narrowband (CAESAR)]
- id: false_alarms
  label: False alarms
  dtype: real
  default: '0.01'
  hide: part
- id: keep_static
  label: Keep static echoes
  dtype: bool
  default: 'False'
  hide: ${ 'none' if keep_static else 'part' }
- id: all_angles
  label: All angles
  dtype: bool
  default: 'False'
  hide: ${ 'none' if all_angles else 'part' }
- id: calibration
  label: Calibration file
  dtype: file_open
  default: ''
  hide: ${ 'none' if calibration else 'part' }
- id: hardware
  label: On hardware
  dtype: bool
  default: 'False'
  hide: part
- id: live
  label: Live
  dtype: bool
  default: 'False'
  hide: ${ 'none' if live else 'part' }
- id: jsonl
  label: JSON lines file
  dtype: file_save
  default: ''
  hide: ${ 'none' if jsonl else 'part' }
- id: self_align
  label: Self-align
  dtype: bool
  default: 'False'
  hide: ${ 'none' if self_align else 'part' }
- id: interval
  label: Interval (s)
  dtype: raw
  default: None
  hide: ${ 'part' if interval is None else 'none' }
- id: max_velocity
  label: Max velocity (m/s)
  dtype: raw
  default: None
  hide: ${ 'part' if max_velocity is None else 'none' }
- id: max_range
  label: Max range (m)
  dtype: raw
  default: None
  hide: ${ 'part' if max_range is None else 'none' }
- id: step
  label: Step (s)
  dtype: raw
  default: None
  hide: ${ 'part' if step is None else 'none' }
- id: spectrogram_range
  label: Spectrogram range (m)
  dtype: raw
  default: None
  hide: ${ 'part' if spectrogram_range is None else 'none' }
- id: spectrogram_track
  label: Spectrogram track
  dtype: raw
  default: None
  hide: ${ 'part' if spectrogram_track is None else 'none' }
- id: detector
  label: Detector
  dtype: enum
  default: cfar
  options: [cfar, own]
  hide: ${ 'none' if detector == 'own' else 'part' }
- id: own_detector
  label: Own detector
  dtype: raw
  default: "''"
  hide: ${ 'none' if detector == 'own' else 'all' }
- id: tracker
  label: Tracker
  dtype: enum
  default: kalman
  options: [kalman, own]
  hide: ${ 'none' if tracker == 'own' else 'part' }
- id: own_tracker
  label: Own tracker
  dtype: raw
  default: "''"
  hide: ${ 'none' if tracker == 'own' else 'all' }

inputs:
- domain: stream
  label: indices
  dtype: short
  vlen: ${ profile.tx_antennas }
- domain: stream
  label: echo
  dtype: complex
  multiplicity: ${ profile.tx_antennas if hasattr(profile, 'tones') else majorcom.grc_ports() }
- domain: message
  id: calibration
  optional: true

outputs:
- domain: message
  id: detections
  optional: true
- domain: message
  id: tracks
  optional: true
- domain: message
  id: map
  optional: true
- domain: message
  id: objects
  optional: true
- domain: message
  id: measured
  optional: true
- domain: message
  id: spectrogram
  optional: true
- domain: message
  id: cube
  optional: true

asserts:
- ${ hasattr(profile, 'tones') or not "add a MAJoRCom Profile, and rename its ID to profile" }
- ${ pulses in range(32, 8193) }
- ${ 1e-12 <= false_alarms <= 10 }
- ${ interval is None or 0 <= interval <= 2 }
- ${ max_velocity is None or max_velocity > 0 }
- ${ max_range is None or max_range > 0 }
- ${ step is None or step > 0 }
- ${ spectrogram_range is None or spectrogram_track is None }
- ${ detector != 'own' or own_detector != '' }
- ${ tracker != 'own' or own_tracker != '' }

templates:
  imports: from gnuradio import majorcom
  make: |-
    majorcom.Radar(
        ${profile},
    % if str(pulses) != '1024':
        pulses=${pulses},
    % endif
        mode='${mode}',
        false_alarms=${false_alarms},
        keep_static=${keep_static},
        calibration=${calibration},
        hardware=${hardware},
        live=${live},
        jsonl=${jsonl},
        all_angles=${all_angles},
        self_align=${self_align},
        interval=${interval},
        max_velocity=${max_velocity},
        max_range=${max_range},
        step=${step},
        spectrogram_range=${spectrogram_range},
        spectrogram_track=${spectrogram_track},
        detector=${ own_detector if str(detector) == 'own' else repr(str(detector)) },
        tracker=${ own_tracker if str(tracker) == 'own' else repr(str(tracker)) },
    )
  callbacks:
  - set_false_alarms(${false_alarms})
  - set_spectrogram(${spectrogram_range}, ${spectrogram_track})
  - set_all_angles(${all_angles})

documentation: |-
  Finds and tracks targets in the echoes of the pulses that carry the data.

  Inputs
    indices: from the Transmitter, with its "steer" tags. It may run ahead of the echoes.
    echo: the received samples, one port per antenna, from the instant of the first pulse. Gaps must be filled with zeros.
    calibration: from a Calibrator; used from the next interval.
  Outputs
    detections: per interval, a dict of cpi, time_s, dropped, delay_s, blanked (the share of pulses lost to interference), missing (the share whose echoes were lost or out of step), foreign (the echoes are not of the pulses that were sent), nulling, calibration_error_deg and detections, each with range_m, velocity_mps, angle_deg and snr_db.
    tracks: a dict of cpi, time_s and tracks, each with those four and id, hits and misses.
    map: a PDU of dB over the noise, with the detections painted on. It has a row per velocity (the window's, or the central 128); its metadata give both axes.
    objects: as tracks, one for each body, with velocity_spread_mps. A walker or a drone gives many detections and one object.
    measured: as map, but as measured, after clutter removal.
    spectrogram: a PDU like it of the last six seconds, with a column per time.
    cube: PDUs of the complex echoes by time, range and element, without the static echo; the metadata give the shape and the axes. The first holds 5 s. It needs long intervals: a lab profile, or an Interval.
  Parameters
    Pulses: per interval, 32 to 8192. Left at 1024, it yields to Interval, or to a lab profile's 0.25 s.
    Mode: wideband uses every tone on every element; in narrowband an element keeps only the tone that it sent.
    False alarms: the mean number per interval on noise alone; may change while running.
    Keep static echoes: report them, and do not remove them as clutter.
    All angles: search every direction at full sensitivity, not just the transmit beam; slower.
    Calibration file: from `majorcom calibrate`.
    On hardware: warn when there is no calibration. With Live, also skip intervals while the block is behind the radio, as under interference.
    Live: drop and count the intervals that cannot be processed in time, so that a radio is never held up.
    JSON lines file: gets the detections and tracks of each interval as one line.
    Self-align: find the echoes' delay, and range zero, from the leakage, and keep them through lost samples; for radios without a timed start.
    Interval: up to 2 s, for people and drones. None takes the profile's, and 0 goes by Pulses.
    Max velocity, Max range: the window that a long interval searches; a smaller one costs less. None takes the profile's, or 30 m/s and all ranges.
    Step: from one long interval to the next; less than Interval makes them overlap, for a livelier display.
    Spectrogram range, Spectrogram track: what the spectrogram shows; with None for both, the strongest track. They may change while running.
    Detector, Tracker: ours, or own for your code. Your detector gets each interval's cube, so it has long intervals.
    Own detector, Own tracker: an entry point or 'module:name' in quotes, or a function or class from an Import or Python Module block.

file_format: 1
