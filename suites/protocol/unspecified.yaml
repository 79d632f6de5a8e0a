# No clause says how to answer these. What the device does is recorded. Only a malformed reply can
# fail, or a device that no longer answers afterwards.
format: 1
suite: protocol
include: [../common.yaml]
requires: [test-state]
when: "{{ profile.handy.read is not none }}"
with:
  read: "{{ handy.read }}"
  filler: "{{ '00' * 400 }}"
  pdus:
    - { id: function-0, pdu: "00" }
    - { id: function-above-127, pdu: "{{ (0x80 + read[:2] | int) | byte }} {{ read[3:] }}" }
    - { id: function-code-alone, pdu: "{{ read[:2] }}" }
    - { id: truncated-read, pdu: "{{ read[:-3] }}" }
    - { id: over-long-read, pdu: "{{ read }} 00" }
    - { id: longer-than-any-frame, pdu: "{{ read }} {{ filler }}" }
  frames:
    - { id: mbap-length-0, tcp: true, send: { length: 0 } }
    - { id: mbap-length-short, tcp: true, send: { length: 4 } }
    - { id: mbap-length-long, tcp: true, send: { length: 9 } }
    - { id: mbap-length-huge, tcp: true, send: { length: 0xFFFF } }
    - { id: half-a-frame, tcp: false, send: { truncate: 5 } }

cases:
  - id: unspecified
    for_each: { odd: "{{ pdus }}" }
    title: The device may answer or not, but must do so in a well-formed frame, and go on answering.
    clause: "{{ APP }} 4.1"
    tags: [robustness]
    steps:
      - send: { pdu: "{{ odd.pdu }}", expect: anything }
      - do: still-answers

  # The address stays whole, so that a device which goes ahead writes only where the runner has saved.
  - id: "unspecified/truncated-write-{{ write.function | fc }}"
    for_each: { write: "{{ handy.writes | selectattr('function', 'in', [15, 16]) }}" }
    title: The device may answer or not, but must do so in a well-formed frame, and go on answering.
    clause: "{{ APP }} 4.1"
    tags: [robustness]
    steps:
      - send: { pdu: "{{ write.pdus[0][:-3] }}", expect: anything }
      - do: still-answers

  - id: unspecified
    for_each: { odd: "{{ frames | rejectattr('tcp') if link.serial else frames }}" }
    title: The device may answer or not, but must do so in a well-formed frame, and go on answering.
    clause: "{{ SER ~ ' 2.6' if link.serial else TCP ~ ' 3.1.3' }}"
    tags: [robustness]
    steps:
      - send: "{{ dict(odd.send, pdu=read, expect='anything') }}"
      - do: still-answers

  - id: power-cycle
    title: After a power cut the device must answer again within its restart time.
    clause: "{{ profile.manual }}"
    steps:
      - do: power-cycle
