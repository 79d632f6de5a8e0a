# No clause says how to answer these. Whatever the reply, the device must not store what it was never sent,
# and must go on answering.
format: 1
suite: protocol
include: [../common.yaml]
requires: [test-state]
when: "{{ profile.sample_requests.read is not none }}"
with:
  title: The device may answer or not, but must do so in a well-formed frame, store nothing, and go on answering.
  no_request: This is no request, so the device may refuse or ignore it, but must not carry it out.
  above_127: "{{ (0x80 + sample.read_function) | byte }}"
  filler: "{{ '00' * 400 }}"

cases:
  - id: unspecified
    for_each:
      odd:
        - { id: function-0, pdus: ["00"] }
        - { id: function-above-127, pdus: ["{{ above_127 }} {{ sample.read_data }}", "{{ above_127 }}", "80", "B7 0000 0001"] }
        - { id: function-code-alone, pdus: ["{{ sample.read_function | byte }}"] }
        - { id: truncated-read, pdus: ["{{ sample.truncated_read }}"] }
    title: "{{ no_request }}"
    clause: "{{ APP }} 4.1"
    tags: [robustness]
    steps:
      - unchanged: "{{ sample.watch }}"
        steps:
          - for_each: { request: "{{ odd.pdus }}" }
            send: { pdu: "{{ request }}", expect: "{{ refusal_or_silence }}" }
          - do: still-answers

  - id: "unspecified/function-above-127/write-{{ write.function | fc }}"
    for_each: { write: "{{ profile.first_sample_write }}" }
    title: "{{ no_request }}"
    clause: "{{ APP }} 4.1"
    tags: [robustness]
    steps:
      - for_each: { data: "{{ write.data }}" }
        send: { pdu: "{{ (0x80 + write.function) | byte }} {{ data }}", expect: "{{ refusal_or_silence }}" }
        unchanged: "{{ write.span }}"

  - id: unspecified
    for_each:
      odd:
        - { id: over-long-read, pdu: "{{ sample.read }} 00" }
        - { id: longer-than-any-frame, pdu: "{{ sample.read }} {{ filler }}" }
    title: "{{ title }}"
    clause: "{{ APP }} 4.1"
    tags: [robustness]
    steps:
      - unchanged: "{{ sample.watch }}"
        steps:
          - send: { pdu: "{{ odd.pdu }}", expect: anything }
          - do: still-answers

  - id: "unspecified/truncated-write-{{ write.function | fc }}"
    for_each: { write: "{{ profile.sample_block_writes }}" }
    title: "{{ no_request }}"
    clause: "{{ APP }} 4.1"
    tags: [robustness]
    steps:
      - send: { pdu: "{{ write.truncated }}", expect: "{{ refusal_or_silence }}" }
        unchanged: "{{ write.span }}"
      - do: still-answers

  # The header announces the whole write, and its last byte never comes. On a serial line that is a wrong checksum.
  - id: "unspecified/half-a-frame/write-{{ write.function | fc }}"
    for_each: { write: "{{ profile.sample_block_writes }}" }
    when: "{{ not link.serial }}"
    title: "{{ no_request }}"
    clause: "{{ TCP }} 3.1.3"
    tags: [robustness]
    steps:
      - for_each: { turn: [0, 1] }
        steps:
          - send: { pdu: "{{ write.pdus[1 - turn] }}" }
          - send: { pdu: "{{ write.pdus[turn] }}", truncate: "{{ 6 + write.length }}", expect: "{{ refusal_or_silence }}" }
            unchanged: "{{ write.span }}"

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
      - unchanged: "{{ sample.watch }}"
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
      - unchanged: "{{ sample.watch }}"
        steps:
          - send: { pdu: "{{ sample.read }}", truncate: 5, expect: anything }
          - do: still-answers

  - id: power-cycle
    title: After a power cut the device must answer again within its restart time.
    clause: "{{ profile.manual }}"
    steps:
      - do: power-cycle
