# The diagnostic counters. Each is read before and after some traffic, so none needs clearing.
# Between two readings lies exactly one request for the counter itself, whenever the device counts it.
format: 1
suite: protocol
include: [../common.yaml]
requires: [test-state]
when: "{{ link.serial and profile.sample_requests.read is not none }}"
with:
  # The traffic is 3 good reads, 2 refused requests, and what `also` names.
  counters:
    - { id: bus-messages, sub: 11, also: bad-checksum, requires: [], rise: 6, what: every frame with a good checksum }
    - { id: bus-errors, sub: 12, also: bad-checksum, requires: [], rise: 1, what: every frame with a bad checksum }
    - { id: exceptions, sub: 13, also: nothing, requires: [], rise: 2, what: every exception }
    - { id: server-messages, sub: 14, also: other-address, requires: [own-line], rise: 6, what: every frame for this unit }
    - { id: no-responses, sub: 15, also: broadcast, requires: [own-line], rise: 1, what: every request that it leaves unanswered }
    - { id: negative-acknowledges, sub: 16, also: nothing, requires: [], rise: 0, what: exception 07 only }
    - { id: busy, sub: 17, also: busy, requires: [], rise: 1, what: exception 06 only }
    - { id: overruns, sub: 18, also: nothing, requires: [], rise: 0, what: character overruns only }

cases:
  - id: serial/counter
    for_each: { counter: "{{ counters }}" }
    when: "{{ counter.sub in profile.diagnostics }}"
    title: "Sub-function {{ counter.sub }} must count {{ counter.what }}."
    clause: "{{ SER }} 6.1"
    requires: "{{ counter.requires }}"
    with: { fetch: "08 {{ counter.sub | word }} 0000" }
    steps:
      - do: still-answers
      - send: { pdu: "{{ fetch }}", keep: before }
      - { repeat: 3, do: still-answers }
      - { repeat: 2, send: { pdu: "{{ sample.refused }}", expect: { exception: any } } }
      - if: "{{ counter.also == 'bad-checksum' }}"
        send: { pdu: "{{ sample.read }}", checksum: wrong, expect: silence, probe: false }
      - if: "{{ counter.also == 'other-address' }}"
        send: { pdu: "{{ sample.read }}", unit: "{{ profile.unit % 247 + 1 }}", expect: silence, probe: false }
      - if: "{{ counter.also == 'broadcast' }}"
        steps:
          - for_each: { write: "{{ profile.first_sample_write }}" }
            send: { pdu: "{{ write.pdus[0] }}", unit: 0, expect: silence, probe: false }
          - if: "{{ not sample.writes }}"
            send: { pdu: "{{ sample.read }}", unit: 0, expect: silence, probe: false }
      - if: "{{ counter.also == 'busy' }}"
        steps:
          - inject: busy
          - send: { pdu: "{{ sample.read }}", expect: { exception: 6 } }
          - inject: nothing
      - send: { pdu: "{{ fetch }}", keep: after }
      - with: { rise: "{{ (after.pdu | word_at(3) - before.pdu | word_at(3)) % 65536 }}", due: "{{ counter.rise }}" }
        check: "{{ rise == due }}"
        finding: "the count of {{ counter.id | replace('-', ' ') }} is wrong"
