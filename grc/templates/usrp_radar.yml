id: scefm_usrp_radar
label: SC-EFM USRP Radar
category: '[SC-EFM]'
flags: [python, throttle]
settings: RadioOptions

parameters:
- id: radar
  label: Radar
  dtype: raw
  default: scefm_radar_0
  hide: part
- id: device
  label: Device
  dtype: enum
  default: simulated
  options: [simulated, b210, n210, x310, n320, x410, other]
  option_labels: [Simulated radio, 'B200, B210', N210, X310, N320, X410, Other USRP]
- {option: frequency_hz, by_hand: true, hide: "${ 'part' if device == 'simulated' else 'none' }"}
- id: args
  label: Device Arguments
  dtype: string
  default: ''
  hide: ${ 'all' if device == 'simulated' else 'part' }
- {option: tx_gain_db, hide: "${ 'part' if device == 'simulated' else 'none' }"}
- {option: rx_gain_db, hide: "${ 'part' if device == 'simulated' else 'none' }"}
- id: antennas
  label: Antennas (m)
  dtype: raw
  default: None
  hide: ${ 'none' if antennas else 'part' }
- id: targets
  label: Targets (m, dB)
  dtype: raw
  default: '[(150, 25), (400, 25)]'
  hide: ${ 'none' if device == 'simulated' else 'all' }
- id: clutter
  label: Clutter (m, m, dB)
  dtype: raw
  default: '[]'
  hide: ${ 'all' if device != 'simulated' else 'none' if clutter else 'part' }
- id: stations
  label: Stations (Hz, dB)
  dtype: raw
  default: '[]'
  hide: ${ 'all' if device != 'simulated' else 'none' if stations else 'part' }
- id: bursts
  label: Bursts (dB, share)
  dtype: raw
  default: '[]'
  hide: ${ 'all' if device != 'simulated' else 'none' if bursts else 'part' }
- id: faults
  label: Faults
  dtype: raw
  default: scefm.Faults()
  hide: ${ 'part' if device == 'simulated' else 'all' }
- id: calibration
  label: Calibration File
  dtype: file_open
  default: ''
  hide: ${ 'none' if calibration else 'part' }
- others

asserts:
- ${ isinstance(radar, scefm.Radar) }
- ${ device == 'simulated' or frequency is not None }
- ${ scefm.Surroundings(clutter, (), bursts, stations) is not None }
- ${ isinstance(faults, scefm.Faults) }
- ${ 2 <= len(antennas) <= 8 if antennas else all(scefm.Target.of(t).angle_deg is None for t in targets) }
- ${ isinstance(targets, (list, tuple)) and all(scefm.Target.of(t) for t in targets) }

outputs:
- domain: stream
  dtype: complex
  multiplicity: ${ len(antennas) if antennas else 1 }

templates:
  make: |-
    scefm.usrp_radar(${radar}, ${frequency},
    % if device == 'simulated':
        scefm.SimulatedRadio(${targets}, ${faults}, surroundings=scefm.Surroundings(${clutter}, bursts=${bursts}, stations=${stations})),
    % elif device == 'other':
        ${args},
    % else:
        ${args}, preset='${device}',
    % endif
    <keywords>
        calibration=${calibration}, antennas_m=${antennas})
  callbacks:
  - set_radar(${radar})
  - set_frequency(${frequency})
  - set_gains(${tx_gain}, ${rx_gain})

documentation: |-
  Transmits the pulse train on a USRP and gives back its samples, aligned to the pulses. It is tested on the real gr-uhd with a software device, and has not been tried on hardware.

  Attenuate a loopback cable by 30 dB or more.

  A B2xx needs the package uhd-host, and uhd_images_downloader run once; scefm doctor checks both. Start it at 20 MS/s, on USB 3: USB 2 carries only 6.6 MS/s. A rate beyond the model's link, or a band beyond the daughterboard's, gets a warning.

  Output: complex samples at the radar's transmit rate. Samples damaged by an overflow or underflow are left out, and a scefm_sync tag follows each gap. The tags also tell the receiver the rate that the radio really took.

  A Receiver that is too slow for the radio leaves out whole frames, counts them in lost_frames, and says in the console what would help. The simulated radio waits for it instead, unless a Throttle follows.

  The radio sends what is queued before the flowgraph ends. Use no other USRP Sink on it, as that takes its acknowledgements.

  Antennas: the positions of the receive antennas on a line, such as [0, 0.061]. Each has an output and one of the radio's channels. Give the Receiver the same. A B210 has two, at under 25 MS/s.
  Calibration File: refused if it was made on another device, clock, rate, frequency or pulse. Give the Receiver the same file. With antennas, keep its receive gain.
  Targets, Clutter, Stations, Bursts: as for the Channel, with its cars, trees, rain and Wi-Fi; a station's frequency counts from the centre.
  Faults: those of the simulated radio, such as scefm.Faults(overflows_per_s=5, leakage_snr_db=60), or scefm.Faults.ordinary() for those of an uncalibrated radio. The gains act on it only with path_loss_db.
  <options>

file_format: 1
