id: scefm_range_display
label: QT GUI SC-EFM Range Display
category: '[SC-EFM]'
flags: [python]

parameters:
- id: title
  label: Title
  dtype: string
  default: ''
  hide: ${ 'none' if title else 'part' }
- id: min_range
  label: From (m)
  dtype: real
  default: '0'
  hide: part
- id: max_range
  label: To (m)
  dtype: raw
  default: None
  hide: part
- id: gui_hint
  label: GUI Hint
  dtype: gui_hint
  hide: part

asserts:
- ${ max_range is None or max_range > min_range }

inputs:
- domain: message
  id: display
- domain: message
  id: tracks
  optional: true

templates:
  imports: from gnuradio import scefm
  make: |-
    <% win = 'self._%s_win' % id %>\
    scefm.range_display(${title}, ${min_range}, ${max_range})
    ${win} = self.${id}.widget
    ${gui_hint() % win}

documentation: |-
  The range profile with its threshold, the targets kept and the peaks rejected, which are ghosts and sidelobes; a range–time waterfall; and a table of targets.

  Connect it to the display port of the Receiver or the Ghost Detector. It skips frames, and never makes the receiver wait. When the input ends, it shows the last frame and says so.

  Connect a Tracker to the tracks port to add each track's id and trail, and a table of tracks.

  With several antennas, a plan view appears beside them: the radar at the origin, reports as dots and tracks as trails, to scale. It reaches as far as the profile does.

  From, To: the span shown at first; To may be None for all. Scroll to zoom and drag to pan.

file_format: 1
