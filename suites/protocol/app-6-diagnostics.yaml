# Functions 7, 8, 11, 12 and 17. The counters of function 8 are in serial-6-counters.yaml.
format: 1
suite: protocol
include: [../common.yaml]
requires: [test-state]
with:
  subs: "{{ profile.diagnostics }}"
  serial_with_a_read: "{{ link.serial and sample.read is not none }}"

cases:
  - id: fc07/status
    when: "{{ 7 in profile.functions }}"
    title: The reply must hold one status byte.
    clause: "{{ APP }} 6.7"
    steps:
      - { do: offered-on-this-link, with: { request: "07" } }
      - send: { pdu: "07", expect: { reply: "07 ??" } }

  - id: fc08/loopback
    when: "{{ 0 in subs }}"
    title: Sub-function 0 must return the request as it came.
    clause: "{{ APP }} 6.8.1"
    steps:
      - { do: offered-on-this-link, with: { request: "08 0000 A537" } }
      - for_each: { data: ["A537", "00FF"] }
        send: { pdu: "08 0000 {{ data }}", expect: { reply: echo } }

  - id: fc08/long-loopback
    when: "{{ 0 in subs }}"
    title: Sub-function 0 must return data of any even length.
    clause: "{{ APP }} 6.8.1"
    steps:
      - { do: offered-on-this-link, with: { request: "08 0000 A537" } }
      - send: { pdu: "08 0000 0102 0304 0506", expect: { reply: echo } }

  - id: fc08/unknown-sub-function
    when: "{{ 8 in profile.functions and 99 not in subs }}"
    title: A sub-function that the device does not have must get exception 01.
    clause: "{{ APP }} 6.8"
    steps:
      - send: { pdu: "08 0063 0000", expect: { exception: 1 } }

  - id: fc08/bad-data
    when: "{{ link.serial and profile.diagnostic_counters | length > 0 }}"
    title: A sub-function that takes 0000 must give exception 03 for other data.
    clause: "{{ APP }} 6.8"
    steps:
      - send: { pdu: "08 {{ profile.diagnostic_counters[0] | word }} 1234", expect: { exception: 3 } }

  - id: fc08/diagnostic-register
    when: "{{ link.serial and 2 in subs }}"
    title: Sub-function 2 must return one word.
    clause: "{{ APP }} 6.8.1"
    steps:
      - send: { pdu: "08 0002 0000", expect: { reply: "08 0002 ?? ??" } }

  - id: fc08/clear-counters
    when: "{{ serial_with_a_read and 10 in subs and 11 in subs }}"
    title: Sub-function 10 must clear the counters.
    clause: "{{ APP }} 6.8.1"
    steps:
      - { repeat: 3, do: still-answers }
      - send: { pdu: "08 000A 0000", expect: { reply: echo } }
      - send: { pdu: "08 000B 0000", keep: reply }
      - { with: { messages: "{{ reply.pdu | word_at(3) }}" }, check: "{{ messages <= 2 }}" }

  - id: fc08/restart
    when: "{{ serial_with_a_read and 1 in subs }}"
    title: Sub-function 1 must be answered, restart the port and clear its counters.
    clause: "{{ APP }} 6.8.1"
    steps:
      - { repeat: 30, if: "{{ 11 in subs }}", do: still-answers }
      - send: { pdu: "08 0001 0000", expect: { reply: echo } }
      - do: wait-for-the-device
      - if: "{{ 11 in subs }}"
        steps:
          - send: { pdu: "08 000B 0000", keep: reply }
          - { with: { messages: "{{ reply.pdu | word_at(3) }}" }, check: "{{ messages < 30 }}" }

  - id: fc08/listen-only
    when: "{{ serial_with_a_read and 1 in subs and 4 in subs }}"
    title: After sub-function 4 the device must neither answer nor act, until sub-function 1.
    clause: "{{ APP }} 6.8.1"
    with: { writes: "{{ profile.first_sample_write }}" }
    steps:
      - do: still-answers
      - for_each: { write: "{{ writes }}" }
        send: { pdu: "{{ write.pdus[0] }}" }
        read_back: "{{ write.span }}"
      - send: { pdu: "08 0004 0000", expect: silence, probe: false }
      - send: { pdu: "{{ sample.read }}", expect: silence, probe: false }
      - for_each: { write: "{{ writes }}" }
        send: { pdu: "{{ write.pdus[1] }}", expect: silence, probe: false }
      - send: { pdu: "08 0001 0000", expect: silence, probe: false }
      - do: wait-for-the-device
      - for_each: { write: "{{ writes }}" }
        read: { table: "{{ write.span.table }}", address: "{{ write.span.address }}", expect: "{{ write.values[0] }}" }
    teardown:
      - send: { pdu: "08 0001 0000", expect: anything, probe: false }
      - do: wait-for-the-device

  - id: fc11/status
    when: "{{ 11 in profile.functions }}"
    title: The reply must hold a status of 0000 or FFFF, and a count.
    clause: "{{ APP }} 6.9"
    steps:
      - { do: offered-on-this-link, with: { request: "0B" } }
      - send: { pdu: "0B", expect: { reply: "0B ?? ?? ?? ??" } }

  - id: fc11/counts-successes
    when: "{{ serial_with_a_read and 11 in profile.functions }}"
    title: The event count must rise for each success, and not for an exception or for function 11 itself.
    clause: "{{ APP }} 6.9"
    steps:
      - do: still-answers
      - send: { pdu: "0B", keep: before }
      - { repeat: 5, do: still-answers }
      - { repeat: 2, send: { pdu: "{{ sample.refused }}", expect: { exception: any } } }
      - send: { pdu: "0B" }
      - send: { pdu: "0B", keep: after }
      - with: { rise: "{{ (after.pdu | word_at(3) - before.pdu | word_at(3)) % 65536 }}" }
        check: "{{ rise == 5 }}"

  - id: fc12/layout
    when: "{{ 12 in profile.functions }}"
    title: The reply must hold a status, two counts, and 0 to 64 events.
    clause: "{{ APP }} 6.10"
    steps:
      - { do: offered-on-this-link, with: { request: "0C" } }
      - send: { pdu: "0C" }

  - id: fc12/event-count
    when: "{{ link.serial and 11 in profile.functions and 12 in profile.functions }}"
    title: The event count must be the one that function 11 gives.
    clause: "{{ APP }} 6.10"
    steps:
      - send: { pdu: "0B", keep: counter }
      - send: { pdu: "0C", keep: log }
      # The log may already count the request that fetches it.
      - with: { ahead: "{{ (log.pdu | word_at(4) - counter.pdu | word_at(3)) % 65536 }}" }
        check: "{{ ahead <= 1 }}"

  - id: fc12/newest-first
    when: "{{ serial_with_a_read and 12 in profile.functions }}"
    title: The log must begin with the most recent event.
    clause: "{{ APP }} 6.10"
    steps:
      - { repeat: 64, do: still-answers }
      - send: { pdu: "{{ sample.refused }}", expect: { exception: [1, 2, 3] } }
      - send: { pdu: "0C", keep: log }
      # The events start at byte 8. Under the mask C1, 41 marks the sending of exception 01, 02 or 03.
      - keep: { events: "{{ log.pdu | bytes_at(8) | masked(0xC1) }}" }
      - if: "{{ 0x41 not in events }}"
        skip: the device does not log the exceptions that it sends
      - check: "{{ 0x41 in events | bytes_at(0, 3) }}"

  - id: fc17/run-indicator
    when: "{{ 17 in profile.functions }}"
    title: The reply must hold the server's id, then a run indicator of 00 or FF.
    clause: "{{ APP }} 6.13"
    with: { id: "{{ profile.server_id or [] }}" }
    steps:
      - { do: offered-on-this-link, with: { request: "11" } }
      - send: { pdu: "11", expect: { reply: "11 ?? {{ id | bytes }} ?? ..." }, keep: reply }
      # Only the profile can say how long the id is.
      - if: "{{ id | length > 0 }}"
        with: { places: "{{ reply.pdu | bytes_at(2 + id | length, 1) }}" }
        check: "{{ 0 in places or 0xFF in places }}"
      - if: "{{ id | length == 0 }}"
        with: { places: "{{ reply.pdu | bytes_at(2) }}" }
        check: "{{ 0 in places or 0xFF in places }}"
