# The MBAP header and the connection.
format: 1
suite: protocol
include: [../common.yaml]
requires: [test-state]
when: "{{ not link.serial and profile.sample_requests.read is not none }}"
with:
  read_or_busy: { pdu: "{{ sample.read }}", expect: { one_of: [normal, { exception: 6 }] } }
  # The last reply is unlike the others, so that one given under another's id shows.
  several:
    - "{{ read_or_busy }}"
    - "{{ read_or_busy }}"
    - { pdu: "{{ sample.refused }}", expect: { exception: any } }

cases:
  - id: tcp/header/normal-reply
    title: A reply must echo the transaction id, with protocol id 0 and the right length.
    clause: "{{ TCP }} 3.1.3"
    steps:
      - for_each: { id: [0x0001, 0xFF00, 0x0000, 0x8002, 0xFFFF, 0x7F80] }
        send: { pdu: "{{ sample.read }}", transaction: "{{ id }}" }

  - id: tcp/header/exception-reply
    title: An exception reply must echo the transaction id, with protocol id 0 and the right length.
    clause: "{{ TCP }} 4.4.2.5"
    steps:
      - for_each: { id: [0x0102, 0xFE81] }
        send: { pdu: "{{ sample.refused }}", transaction: "{{ id }}", expect: { exception: any } }

  - id: tcp/unit/recommended
    title: A device that is reached directly should answer unit FF.
    clause: "{{ TCP }} 4.4.1.2"
    warn_only: The guide only recommends it, and a gateway passes the unit id on.
    steps:
      - send: { pdu: "{{ sample.read }}", unit: 0xFF }

  - id: tcp/unit/zero
    title: A device that is reached directly should answer unit 0.
    clause: "{{ TCP }} 4.4.1.2"
    warn_only: The guide only remarks on it, and a gateway takes unit 0 for a broadcast.
    requires: [own-line]
    steps:
      - send: { pdu: "{{ sample.read }}", unit: 0 }

  - id: tcp/unit/other
    title: A device need not answer another unit id, but a reply must echo it.
    clause: "{{ TCP }} 3.1.3"
    requires: [own-line]
    steps:
      - for_each: { request: ["{{ sample.read }}", "{{ sample.refused }}"] }
        steps:
          - { if: "{{ profile.unit != 0xA6 }}", send: { pdu: "{{ request }}", unit: 0xA6, expect: anything } }
          - { if: "{{ profile.unit == 0xA6 }}", send: { pdu: "{{ request }}", unit: 0x59, expect: anything } }

  - id: tcp/protocol-id/read
    title: A request whose protocol id is not 0 must be discarded.
    clause: "{{ TCP }} 4.4.2.2"
    steps:
      - for_each: { protocol: [0x0001, 0x0100] }
        send: { pdu: "{{ sample.read }}", protocol: "{{ protocol }}", expect: silence }

  - id: "tcp/protocol-id/write-{{ write.function | fc }}"
    for_each: { write: "{{ profile.first_sample_write }}" }
    title: A write whose protocol id is not 0 must be discarded and change nothing.
    clause: "{{ TCP }} 4.4.2.2"
    steps:
      - send: { pdu: "{{ write.pdus[0] }}" }
      - send: { pdu: "{{ write.pdus[1] }}", protocol: 0x1234, expect: silence }
        unchanged: "{{ write.span }}"

  - id: tcp/protocol-id/bad-request
    title: A request whose protocol id is not 0 must be discarded, whatever else is wrong with it.
    clause: "{{ TCP }} 4.4.2.2"
    steps:
      - for_each: { error: "{{ profile.refused_reads }}" }
        send: { pdu: "{{ error.pdu }}", protocol: 0x0001, expect: silence }

  - id: tcp/split/read
    title: A request may arrive in several segments.
    clause: "{{ TCP }} 3.1.2"
    steps:
      - for_each: { cuts: [1, 5, 6, 7, 8, 11, "{{ range(1, 12) | list }}"] }
        send: { pdu: "{{ sample.read }}", split: "{{ cuts }}" }

  - id: tcp/split/slow
    title: The rest of a request may come much later, as when a segment is sent again.
    clause: "{{ TCP }} 3.1.2"
    steps:
      - send: { pdu: "{{ sample.read }}", split: 7, gap: 200ms }

  - id: "tcp/split/write-{{ write.function | fc }}"
    for_each: { write: "{{ profile.sample_block_writes }}" }
    title: A write may arrive with its data in a later segment.
    clause: "{{ TCP }} 3.1.2"
    steps:
      - for_each: { turn: [0, 1] }
        send: { pdu: "{{ write.pdus[turn] }}", split: "{{ 12 + turn }}" }
        read_back: "{{ write.span }}"

  - id: tcp/pipeline/few
    when: "{{ not profile.paced }}"
    title: Requests that do not wait for each other must each be answered, or refused with exception 06.
    clause: "{{ TCP }} 4.2.1.1"
    steps:
      - pipeline: { requests: "{{ several }}" }

  - id: tcp/pipeline/many
    when: "{{ not profile.paced }}"
    title: A request beyond the number that the device can hold open must get exception 06.
    clause: "{{ TCP }} 4.4.2.2"
    steps:
      - pipeline: { requests: "{{ [read_or_busy] * 10 }}" }

  - id: tcp/pipeline/one-segment
    when: "{{ not profile.paced }}"
    title: Several requests in one segment should each be answered.
    clause: "{{ TCP }} 4.2.1.1"
    tags: [robustness]
    warn_only: Clients must not send them so, but a network may join segments.
    steps:
      - pipeline: { requests: "{{ several }}", together: true }

  - id: tcp/pipeline/one-segment/after-a-refusal
    when: "{{ not profile.paced }}"
    title: A device that takes several requests in one segment must answer those that follow one which it refuses.
    clause: "{{ TCP }} 4.2.1.1"
    tags: [robustness]
    with: { any_read: { pdu: "{{ sample.read }}", expect: anything } }
    steps:
      - pipeline:
          requests: ["{{ any_read }}", { pdu: "{{ sample.read }}", expect: anything, keep: second }]
          together: true
      - if: "{{ second.silent }}"
        skip: the device does not take several requests in one segment
      - for_each: { error: "{{ profile.refused_reads }}" }
        steps:
          # A malformed refusal is easier to name when it comes alone.
          - send: { pdu: "{{ error.pdu }}", expect: anything }
          - pipeline:
              requests: [{ pdu: "{{ error.pdu }}", expect: anything }, { pdu: "{{ sample.read }}", expect: { reply: any } }]
              together: true
            finding: loses the request behind one that it refuses

  - id: tcp/reconnect
    for_each: { how: [close, reset] }
    title: "After a client's {{ how }}, the device must take a new connection."
    clause: "{{ TCP }} 4.2.1.2"
    steps:
      - do: still-answers
      - repeat: 3
        steps:
          - disconnect: "{{ how }}"
          - do: still-answers
