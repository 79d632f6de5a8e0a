# What the cases for files share. The runner restores only the four tables, so these cases put file
# records back themselves. In a reply of function 20, the records start at byte 4.
format: 1

procedures:
  save-records:
    takes: [file]
    steps:
      - send: { pdu: "14 07 06 {{ file.number | word }} 0000 0003", keep: saved_reply }
      - keep: { saved: "{{ saved_reply.pdu | bytes_at(4) | bytes }}" }

  records-unchanged:
    takes: [file]
    steps:
      - send: { pdu: "14 07 06 {{ file.number | word }} 0000 0003", expect: { reply: "14 08 07 06 {{ saved }}" } }

  restore-records:
    takes: [file]
    steps:
      - send: { pdu: "14 07 06 {{ file.number | word }} 0000 0003", keep: found }
      - if: "{{ found.pdu | bytes_at(4) | bytes != saved }}"
        because: The file's first three records must be put back.
        steps:
          - send: { pdu: "15 0D 06 {{ file.number | word }} 0000 0003 {{ saved }}" }
          - { do: records-unchanged, with: { file: "{{ file }}" } }
