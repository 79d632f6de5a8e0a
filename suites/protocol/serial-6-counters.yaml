# The diagnostic counters. Each is read before and after some traffic, so none needs clearing.
# Between two readings lies exactly one request for the counter itself, whenever the device counts it.
format: 1
suite: protocol
include: [../common.yaml]
requires: [test-state]
when: "{{ link.serial and profile.handy.read is not none }}"
with:
  # The traffic is 3 good reads, 2 refused requests, and what `also` names.
  counters:
    - { id: bus-messages, sub: 11, also: bad-checksum, rise: 6, what: every frame with a good checksum }
    - { id: bus-errors, sub: 12, also: bad-checksum, rise: 1, what: every frame with a bad checksum }
    - { id: exceptions, sub: 13, also: nothing, rise: 2, what: every exception }
    - { id: server-messages, sub: 14, also: other-address, rise: 6, what: every frame for this unit }
    - { id: no-responses, sub: 15, also: broadcast, rise: 1, what: every request that it leaves unanswered }
    - { id: negative-acknowledges, sub: 16, also: nothing, rise: 0, what: exception 07 only }
    - { id: busy, sub: 17, also: busy, rise: 1, what: exception 06 only }
    - { id: overruns, sub: 18, also: nothing, rise: 0, what: character overruns only }

cases:
  - id: serial/counter
    for_each: { counter: "{{ counters | selectattr('sub', 'in', profile.diagnostics) }}" }
    title: "Sub-function {{ counter.sub }} must count {{ counter.what }}."
    clause: "{{ SER }} 6.1"
    requires: "{{ ['own-line'] if counter.also in ['other-address', 'broadcast'] else [] }}"
    with:
      fetch: "08 {{ counter.sub | word }} 0000"
      broadcast: "{{ handy.writes[0].pdus[0] if handy.writes else handy.read }}"
    steps:
      - do: still-answers
      - send: { pdu: "{{ fetch }}", keep: before }
      - { repeat: 3, do: still-answers }
      - { repeat: 2, send: { pdu: "{{ handy.refused }}", expect: { exception: any } } }
      - if: "{{ counter.also == 'bad-checksum' }}"
        send: { pdu: "{{ handy.read }}", checksum: wrong, expect: silence, probe: false }
      - if: "{{ counter.also == 'other-address' }}"
        send: { pdu: "{{ handy.read }}", unit: "{{ profile.unit % 247 + 1 }}", expect: silence, probe: false }
      - if: "{{ counter.also == 'broadcast' }}"
        send: { pdu: "{{ broadcast }}", unit: 0, expect: silence, probe: false }
      - if: "{{ counter.also == 'busy' }}"
        steps:
          - inject: busy
          - send: { pdu: "{{ handy.read }}", expect: { exception: 6 } }
          - inject: nothing
      - send: { pdu: "{{ fetch }}", keep: after }
      - with: { rise: "{{ (after.pdu | word_at(3) - before.pdu | word_at(3)) % 65536 }}", due: "{{ counter.rise }}" }
        check: "{{ rise == due }}"
        finding: "the count of {{ counter.id | replace('-', ' ') }} is wrong"
