id: scefm_sigmf_sink
label: SC-EFM SigMF Sink
category: '[SC-EFM]'
flags: [python]

parameters:
- id: radar
  label: Radar
  dtype: raw
  default: scefm_radar_0
  hide: part
- id: path
  label: Recording
  dtype: file_save
  default: recording
- id: overwrite
  label: Overwrite
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part
- id: antennas
  label: Antennas (m)
  dtype: raw
  default: None
  hide: ${ 'none' if antennas else 'part' }

asserts:
- ${ not antennas or 2 <= len(antennas) <= 8 }
- ${ isinstance(radar, scefm.Radar) }
- ${ len(path) > 0 }

inputs:
- domain: stream
  dtype: ${ 'float' if getattr(radar, 'real_adc', False) else 'complex' }
  multiplicity: ${ len(antennas) if antennas else 1 }

templates:
  imports: from gnuradio import scefm
  make: scefm.sigmf_sink(${path}, ${radar}, ${overwrite}, antennas_m=${antennas})

documentation: |-
  Records the Sub-Nyquist Decimator's output as SigMF, with the radar's settings and every gap.

  The recording opens up to its last sample even if the run is killed or the disk fills. Existing files are refused unless Overwrite is on.

  Antennas: the positions of 2 to 8 on a line, such as [0, 0.061]. Each gets an input, and the recording keeps their positions.

file_format: 1
