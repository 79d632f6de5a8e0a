# Requests that end early, and requests whose reply or data could not fit a PDU.
format: 1
suite: protocol
include: [../common.yaml, ../files.yaml]
requires: [test-state]
with:
  cut_title:
    cut-short: A request that ends early must be refused or ignored, and change nothing.
    cut-in-its-quantity: A write that ends before its quantity is whole must be refused or ignored, and change nothing.
    cut-in-its-address: A write that ends before its address is whole must be refused or ignored, and change nothing.
    cut-in-its-sub-function: A request that ends before its sub-function is whole must be refused or ignored.
  oversize_title:
    reply-cannot-fit: A read whose reply could not fit a PDU must get an exception.
    groups-cannot-fit: Groups whose replies together could not fit a PDU must get an exception.
    data-cannot-fit: A write whose byte count is right only in its low 8 bits must get an exception and change nothing.

cases:
  # The whole request goes just ahead of each cut. A device that reads on into its buffer then finds a sound request
  # there, and does not refuse the cut by luck.
  - id: "{{ cut.function | fc }}/{{ cut.name }}"
    for_each: { cut: "{{ profile.cut_requests }}" }
    when: "{{ not cut.writes }}"
    title: "{{ cut_title[cut.name] }}"
    clause: "{{ cut.function | clause }}"
    tags: [robustness]
    steps:
      - unchanged: "{{ cut.watch }}"
        steps:
          - for_each: { request: "{{ cut.cuts }}" }
            steps:
              - send: { pdu: "{{ cut.whole }}", expect: { reply: any } }
              - send: { pdu: "{{ request }}", expect: "{{ refusal_or_silence }}" }

  - id: "{{ cut.function | fc }}/{{ cut.name }}"
    for_each: { cut: "{{ profile.cut_requests }}" }
    when: "{{ cut.writes }}"
    title: "{{ cut_title[cut.name] }}"
    clause: "{{ cut.function | clause }}"
    tags: [robustness]
    steps:
      - send: { pdu: "{{ cut.whole }}" }
      - for_each: { request: "{{ cut.cuts }}" }
        unchanged: "{{ cut.watch }}"
        steps:
          - send: { pdu: "{{ cut.whole }}" }
          - send: { pdu: "{{ request }}", expect: "{{ refusal_or_silence }}" }
      # Stale bytes, or a CRC, may have equalled what the device held. Now it holds other values, and its buffer a read.
      - for_each: { round: "{{ cut.again }}" }
        steps:
          - send: { pdu: "{{ round.whole }}" }
          - for_each: { request: "{{ round.cuts }}" }
            send: { pdu: "{{ request }}", expect: "{{ refusal_or_silence }}" }
            unchanged: "{{ cut.watch }}"

  - id: "fc21/{{ cut.name }}"
    for_each: { cut: "{{ profile.cut_file_writes }}" }
    title: "{{ cut_title[cut.name] }}"
    clause: "{{ APP }} 6.15"
    tags: [robustness]
    setup:
      - { do: save-records, with: { file: "{{ cut.file }}" } }
    steps:
      - for_each: { round: "{{ cut.rounds }}", request: "{{ round.cuts }}" }
        with: { read: "14 07 06 {{ cut.file.number | word }} 0000 0002", held: "14 06 05 06 {{ round.records | words }}" }
        steps:
          - send: { pdu: "{{ round.whole }}" }
          - send: { pdu: "{{ request }}", expect: "{{ refusal_or_silence }}" }
          - send: { pdu: "{{ read }}", expect: { reply: "{{ held }}" } }
            because: "The records must be as they were before the request {{ request }}."
    teardown:
      - { do: restore-records, with: { file: "{{ cut.file }}" } }

  - id: "{{ oversize.function | fc }}/{{ oversize.name }}"
    for_each: { oversize: "{{ profile.oversize_requests }}" }
    title: "{{ oversize_title[oversize.name] }}"
    clause: "{{ oversize.function | clause }}"
    steps:
      - for_each: { request: "{{ oversize.pdus }}" }
        send: { pdu: "{{ request }}", expect: { exception: any } }
        unchanged: "{{ oversize.watch }}"
      - do: still-answers

  # Whether long data must come back is for fc08/long-loopback to judge. Here they must do no harm.
  - id: fc08/loopback-at-the-limit
    when: "{{ 0 in profile.diagnostics }}"
    title: A loopback that fills a PDU must come back whole or not at all, and a longer one must not come back.
    clause: "{{ APP }} 6.8.1"
    with: { longest: "08 0000 {{ range(1, 251) | list | bytes }}" }
    steps:
      - unchanged: "{{ sample.watch }}"
        steps:
          - send: { pdu: "{{ longest }}", expect: { one_of: [{ reply: echo }, { exception: any }, silence] } }
          - send: { pdu: "{{ longest }} FB FC", expect: "{{ refusal_or_silence }}" }
          - do: still-answers
