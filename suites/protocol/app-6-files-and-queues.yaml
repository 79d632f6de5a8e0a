# Functions 20, 21 and 24.
format: 1
suite: protocol
include: [../common.yaml, ../files.yaml]
with:
  queues: "{{ profile.fifos }}"

cases:
  - id: "fc20/records/{{ file.number }}"
    for_each: { file: "{{ readable }}" }
    title: The first and last records, the longest run, and several groups at once must be readable.
    clause: "{{ APP }} 6.14"
    with: { group: "06 {{ file.number | word }}", last: "{{ (file.records - 1) | word }}" }
    steps:
      - send: { pdu: "14 07 {{ group }} 0000 0001" }
      - send: { pdu: "14 07 {{ group }} {{ last }} 0001" }
      - send: { pdu: "14 07 {{ group }} 0000 {{ [file.records, 121] | min | word }}" }
      - send: { pdu: "14 0E {{ group }} {{ last }} 0001 {{ group }} 0000 0001" }
      - send: { pdu: "14 F5 {{ (group ~ ' 0000 0001 ') * 35 }}" }

  - id: "fc20/{{ bad.name }}"
    for_each: { file: "{{ readable[:1] }}", bad: "{{ bad_groups }}" }
    title: "{{ bad.what }} must get exception 02."
    clause: "{{ APP }} 6.14"
    steps:
      - send:
          pdu: "14 07 {{ bad.type }} {{ (bad.file or file.number) | word }} {{ (file.records if bad.past else bad.record) | word }} 0001"
          expect: { exception: 2 }

  - id: "fc20/bad-byte-count/{{ file.number }}"
    for_each: { file: "{{ readable[:1] }}" }
    title: A byte count below 07 must get exception 03.
    clause: "{{ APP }} 6.14"
    steps:
      - for_each: { data: ["00", "06 06 {{ file.number | word }} 0000 00"] }
        send: { pdu: "14 {{ data }}", expect: { exception: 3 } }

  - id: "fc20/device-failure/{{ file.number }}"
    for_each: { file: "{{ readable[:1] }}" }
    title: A read that the device fails to carry out must get exception 04.
    clause: "{{ APP }} 6.14"
    steps:
      - inject: device-failure
      - send: { pdu: "14 07 06 {{ file.number | word }} 0000 0001", expect: { exception: [4, 8] } }

  - id: "fc21/stores/{{ file.number }}"
    for_each: { file: "{{ writable }}" }
    title: A write must be echoed, and store each group at its own record.
    clause: "{{ APP }} 6.15"
    with: { group: "06 {{ file.number | word }}" }
    setup:
      - { do: save-records, with: { file: "{{ file }}" } }
    steps:
      - send: { pdu: "15 0D {{ group }} 0000 0003 06AF 04BE 100D", expect: { reply: echo } }
      - send: { pdu: "14 07 {{ group }} 0001 0002", expect: { reply: "14 06 05 06 04BE 100D" } }
      - send: { pdu: "15 12 {{ group }} 0002 0001 F950 {{ group }} 0000 0001 FB41", expect: { reply: echo } }
      - send: { pdu: "14 07 {{ group }} 0000 0003", expect: { reply: "14 08 07 06 FB41 04BE F950" } }
    teardown:
      - { do: restore-records, with: { file: "{{ file }}" } }

  # The clause's table allows lengths up to FB and its figure up to F5, so only F5 must work.
  - id: "fc21/longest/{{ file.number }}"
    for_each: { file: "{{ (writable | selectattr('records', 'ge', 119) | list)[:1] }}" }
    title: A write with a data length of F5 must be taken.
    clause: "{{ APP }} 6.15"
    with: { group: "06 {{ file.number | word }} 0000 0077" }
    requires: [writes]
    steps:
      - send: { pdu: "14 07 {{ group }}", keep: content }
      - send: { pdu: "15 F5 {{ group }} {{ content.pdu[4:] | bytes }}", expect: { reply: echo } }

  - id: "fc21/{{ bad.name }}"
    for_each: { file: "{{ writable[:1] }}", bad: "{{ bad_groups }}" }
    title: "{{ bad.what }} must get exception 02 and change nothing."
    clause: "{{ APP }} 6.15"
    setup:
      - { do: save-records, with: { file: "{{ file }}" } }
    steps:
      - send:
          pdu: "15 09 {{ bad.type }} {{ (bad.file or file.number) | word }} {{ (file.records if bad.past else bad.record) | word }} 0001 5AC3"
          expect: { exception: 2 }
      - { do: records-unchanged, with: { file: "{{ file }}" } }
    teardown:
      - { do: restore-records, with: { file: "{{ file }}" } }

  - id: "fc21/bad-length/{{ file.number }}"
    for_each: { file: "{{ writable[:1] }}" }
    title: A data length too short for one group must get exception 03 and change nothing.
    clause: "{{ APP }} 6.15"
    setup:
      - { do: save-records, with: { file: "{{ file }}" } }
    steps:
      - send: { pdu: "15 05 06 {{ file.number | word }} 0000", expect: { exception: 3 } }
      - { do: records-unchanged, with: { file: "{{ file }}" } }
    teardown:
      - { do: restore-records, with: { file: "{{ file }}" } }

  # These two write what the record already holds.
  - id: "fc21/{{ 'device-failure' if file.writable else 'read-only' }}/{{ file.number }}"
    for_each: { file: "{{ writable[:1] + readable | rejectattr('writable') | list if 21 in profile.functions else [] }}" }
    title: "{{ 'A write that the device fails to carry out must get exception 04.' if file.writable else 'A read-only file must refuse a write.' }}"
    clause: "{{ APP }} 6.15"
    with: { group: "06 {{ file.number | word }} 0000 0001" }
    requires: [writes]
    steps:
      - send: { pdu: "14 07 {{ group }}", keep: content }
      - { if: "{{ file.writable }}", inject: device-failure }
      - send:
          pdu: "15 09 {{ group }} {{ content.pdu[4:] | bytes }}"
          expect: { exception: "{{ [4, 8] if file.writable else 'any' }}" }

  - id: "fc24/read-keeps-the-queue/{{ queue.address }}"
    for_each: { queue: "{{ queues }}" }
    title: A read must return the queue, oldest first, and not clear it.
    clause: "{{ APP }} 6.18"
    with:
      request: "18 {{ queue.address | word }}"
      content: "{{ '18 ...' if queue.values is none else '18 ?? ?? ?? ?? ' ~ queue.values | words }}"
    steps:
      - send: { pdu: "{{ request }}", expect: { reply: "{{ content }}" }, keep: first }
      - if: "{{ first.pdu | word_at(3) == 0 }}"
        skip: the queue is empty
      - send: { pdu: "{{ request }}", expect: { reply: "{{ content }}" }, keep: second }
      - { with: { queued: "{{ second.pdu | word_at(3) }}" }, check: "{{ queued > 0 }}" }

  - id: fc24/bad-address
    when: "{{ 24 in profile.functions and no_queue is not none }}"
    title: An address that is no queue's must get exception 02.
    clause: "{{ APP }} 6.18"
    steps:
      - send: { pdu: "18 {{ no_queue | word }}", expect: { exception: 2 } }

  - id: "fc24/{{ state.name }}"
    for_each:
      queue: "{{ queues[:1] }}"
      state:
        - { name: queue-overflow, code: 3, what: A queue of more than 31 values }
        - { name: device-failure, code: 4, what: A read that the device fails to carry out }
    title: "{{ state.what }} must get exception 0{{ state.code }}."
    clause: "{{ APP }} 6.18"
    steps:
      - inject: "{{ state.name }}"
      - send: { pdu: "18 {{ queue.address | word }}", expect: { exception: "{{ state.code }}" } }
