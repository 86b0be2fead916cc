# Made by grc/make.py from templates/usrp_radar.yml.
id: scefm_usrp_radar
label: SC-EFM USRP Radar
category: '[SC-EFM]'
flags: [python, throttle]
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
- id: frequency
  label: Centre Frequency (Hz)
  dtype: raw
  default: None
  hide: ${ 'part' if device == 'simulated' else 'none' }
- id: args
  label: Device Arguments
  dtype: string
  default: ''
  hide: ${ 'all' if device == 'simulated' else 'part' }
- id: tx_gain
  label: Transmit Gain (dB)
  dtype: real
  default: '0'
  hide: ${ 'part' if device == 'simulated' else 'none' }
- id: rx_gain
  label: Receive Gain (dB)
  dtype: real
  default: '0'
  hide: ${ 'part' if device == 'simulated' else 'none' }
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
- id: amplitude
  label: Amplitude
  category: Expert
  dtype: real
  default: '0.5'
  hide: ${ 'part' if amplitude == 0.5 else 'none' }
- id: tx_antenna
  label: Transmit Antenna
  category: Expert
  dtype: string
  default: '''TX/RX'''
  hide: ${ 'part' if tx_antenna == 'TX/RX' else 'none' }
- id: rx_antenna
  label: Receive Antenna
  category: Expert
  dtype: string
  default: '''RX2'''
  hide: ${ 'part' if rx_antenna == 'RX2' else 'none' }
- id: lead
  label: Lead Time (s)
  category: Expert
  dtype: real
  default: '0.1'
  hide: ${ 'part' if lead == 0.1 else 'none' }
- id: burst
  label: Burst Length (s)
  category: Expert
  dtype: raw
  default: None
  hide: ${ 'part' if burst is None else 'none' }
asserts:
- ${ isinstance(radar, scefm.Radar) }
- ${ device == 'simulated' or frequency is not None }
- ${ scefm.Surroundings(clutter, (), bursts, stations) is not None }
- ${ isinstance(faults, scefm.Faults) }
- ${ 2 <= len(antennas) <= 8 if antennas else all(scefm.Target.of(t).angle_deg is None for t in targets) }
- ${ isinstance(targets, (list, tuple)) and all(scefm.Target.of(t) for t in targets) }
- ${ frequency is None or 0 < frequency }
- ${ 0 < amplitude <= 1 }
- ${ 100e-6 <= lead <= 10 }
- ${ burst is None or 0 < burst <= 1 }
outputs:
- domain: stream
  dtype: complex
  multiplicity: ${ len(antennas) if antennas else 1 }
templates:
  imports: |-
    from gnuradio import scefm
    import gnuradio.scefm.options.labels
  make: |-
    scefm.usrp_radar(${radar}, ${frequency},
    % if device == 'simulated':
        scefm.SimulatedRadio(${targets}, ${faults}, surroundings=scefm.Surroundings(${clutter}, bursts=${bursts}, stations=${stations})),
    % elif device == 'other':
        ${args},
    % else:
        ${args}, preset='${device}',
    % endif
        tx_gain_db=${tx_gain}, rx_gain_db=${rx_gain}, amplitude=${amplitude},
        tx_antenna=${tx_antenna}, rx_antenna=${rx_antenna}, lead_s=${lead},
        burst_s=${burst},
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
  Centre Frequency: the band's middle on the air, which is the samples' 0 Hz; a real radio needs it. You need a licence to transmit there.
  Transmit Gain: the transmitter's gain.
  Receive Gain: the receiver's gain.
  Amplitude: the pulse's, of the DAC's full scale.
  Transmit Antenna: the port that sends.
  Receive Antenna: the port that receives.
  Lead Time: how far ahead the start is set, and the restart after a late packet.
  Burst Length: how long each timed burst is; an underflow costs those that it touches. By default 10 ms, or 250 ms for back-to-back pulses, of which each burst loses the first two.
file_format: 1
