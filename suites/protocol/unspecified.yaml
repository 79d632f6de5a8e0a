# No clause says how to answer these. What the device does is recorded. Only a malformed reply can
# fail, or a device that no longer answers afterwards.
format: 1
suite: protocol
include: [../common.yaml]
requires: [test-state]
when: "{{ profile.sample_requests.read is not none }}"
with:
  title: The device may answer or not, but must do so in a well-formed frame, and go on answering.
  filler: "{{ '00' * 400 }}"

cases:
  - id: unspecified
    for_each:
      odd:
        - { id: function-0, pdu: "00" }
        - { id: function-above-127, pdu: "{{ (0x80 + sample.read_function) | byte }} {{ sample.read_data }}" }
        - { id: function-code-alone, pdu: "{{ sample.read_function | byte }}" }
        - { id: truncated-read, pdu: "{{ sample.truncated_read }}" }
        - { id: over-long-read, pdu: "{{ sample.read }} 00" }
        - { id: longer-than-any-frame, pdu: "{{ sample.read }} {{ filler }}" }
    title: "{{ title }}"
    clause: "{{ APP }} 4.1"
    tags: [robustness]
    steps:
      - send: { pdu: "{{ odd.pdu }}", expect: anything }
      - do: still-answers

  # The address stays whole, so that a device which goes ahead writes only where the runner has saved.
  - id: "unspecified/truncated-write-{{ write.function | fc }}"
    for_each: { write: "{{ profile.sample_block_writes }}" }
    title: "{{ title }}"
    clause: "{{ APP }} 4.1"
    tags: [robustness]
    steps:
      - send: { pdu: "{{ write.truncated }}", expect: anything }
      - do: still-answers

  - id: unspecified
    for_each:
      odd:
        - { id: mbap-length-0, length: 0 }
        - { id: mbap-length-short, length: 4 }
        - { id: mbap-length-long, length: 9 }
        - { id: mbap-length-huge, length: 0xFFFF }
    when: "{{ not link.serial }}"
    title: "{{ title }}"
    clause: "{{ TCP }} 3.1.3"
    tags: [robustness]
    steps:
      - send: { pdu: "{{ sample.read }}", length: "{{ odd.length }}", expect: anything }
      - do: still-answers

  - id: unspecified/half-a-frame
    title: "{{ title }}"
    clause: "{{ frame_clause[link.framing] }}"
    tags: [robustness]
    with:
      frame_clause: { tcp: "{{ TCP }} 3.1.3", rtu: "{{ SER }} 2.6", ascii: "{{ SER }} 2.6" }
    steps:
      - send: { pdu: "{{ sample.read }}", truncate: 5, expect: anything }
      - do: still-answers

  - id: power-cycle
    title: After a power cut the device must answer again within its restart time.
    clause: "{{ profile.manual }}"
    steps:
      - do: power-cycle
