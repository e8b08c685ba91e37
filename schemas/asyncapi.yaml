asyncapi: 3.0.0
info:
  title: waitbound
  version: 0.1.0
  description: Topics and event types are the defaults. Events are CloudEvents 1.0.
    They are shown in structured mode; binary mode and bare payloads are received
    too. Delivery is at least once. For each resource and date, keep the highest revision,
    and within it the last plan.
defaultContentType: application/cloudevents+json
channels:
  booking:
    address: booking
    messages:
      day-booking-closed:
        $ref: '#/components/messages/day-booking-closed'
      day-schedule-accepted:
        $ref: '#/components/messages/day-schedule-accepted'
      day-scheduled:
        $ref: '#/components/messages/day-scheduled'
      day-schedule-rejected:
        $ref: '#/components/messages/day-schedule-rejected'
      visit-updated:
        $ref: '#/components/messages/visit-updated'
  patient-notifications:
    address: patient-notifications
    messages:
      wait-guarantee:
        $ref: '#/components/messages/wait-guarantee'
      wait-guarantee-withdrawn:
        $ref: '#/components/messages/wait-guarantee-withdrawn'
      wait-update:
        $ref: '#/components/messages/wait-update'
  booking-dead-letter:
    address: booking-dead-letter
    messages:
      dead-letter:
        $ref: '#/components/messages/dead-letter'
operations:
  day-booking-closed:
    action: receive
    channel:
      $ref: '#/channels/booking'
    messages:
    - $ref: '#/channels/booking/messages/day-booking-closed'
  day-schedule-accepted:
    action: receive
    channel:
      $ref: '#/channels/booking'
    messages:
    - $ref: '#/channels/booking/messages/day-schedule-accepted'
  day-scheduled:
    action: send
    channel:
      $ref: '#/channels/booking'
    messages:
    - $ref: '#/channels/booking/messages/day-scheduled'
  day-schedule-rejected:
    action: send
    channel:
      $ref: '#/channels/booking'
    messages:
    - $ref: '#/channels/booking/messages/day-schedule-rejected'
  wait-guarantee:
    action: send
    channel:
      $ref: '#/channels/patient-notifications'
    messages:
    - $ref: '#/channels/patient-notifications/messages/wait-guarantee'
  wait-guarantee-withdrawn:
    action: send
    channel:
      $ref: '#/channels/patient-notifications'
    messages:
    - $ref: '#/channels/patient-notifications/messages/wait-guarantee-withdrawn'
  visit-updated:
    action: receive
    channel:
      $ref: '#/channels/booking'
    messages:
    - $ref: '#/channels/booking/messages/visit-updated'
  wait-update:
    action: send
    channel:
      $ref: '#/channels/patient-notifications'
    messages:
    - $ref: '#/channels/patient-notifications/messages/wait-update'
  dead-letter:
    action: send
    channel:
      $ref: '#/channels/booking-dead-letter'
    messages:
    - $ref: '#/channels/booking-dead-letter/messages/dead-letter'
components:
  messages:
    day-booking-closed:
      summary: A day to plan.
      bindings:
        kafka:
          key:
            type: string
            description: The resource.
      payload:
        type: object
        required:
        - specversion
        - type
        - source
        - id
        properties:
          specversion:
            const: '1.0'
          type:
            const: day-booking-closed
          source:
            type: string
          id:
            type: string
          datacontenttype:
            type: string
          revision:
            type:
            - integer
            - string
            description: The day's revision.
          data:
            description: A day, or FHIR, HL7 v2 or CSV as `datacontenttype` says.
          data_base64:
            type: string
        if:
          properties:
            datacontenttype:
              const: application/json
        then:
          properties:
            data:
              $ref: ./day.schema.json
        oneOf:
        - required:
          - data
        - required:
          - data_base64
      examples:
      - payload:
          specversion: '1.0'
          type: day-booking-closed
          source: ris
          id: day-booking-closed-1
          data:
            resource: CT-1
            date: '2027-01-12'
            timezone: Europe/Berlin
            opens: 08:00
            closes: 08:30
            bookings:
            - id: A1
              patient: P1
              shortest_minutes: 10
              longest_minutes: 25
            - id: A2
              patient: P2
              shortest_minutes: 6
              longest_minutes: 14
    day-schedule-accepted:
      summary: A plan was applied.
      bindings:
        kafka:
          key:
            type: string
            description: The resource.
      payload:
        type: object
        required:
        - specversion
        - type
        - source
        - id
        - data
        properties:
          specversion:
            const: '1.0'
          type:
            const: day-schedule-accepted
          source:
            type: string
          id:
            type: string
          datacontenttype:
            type: string
          revision:
            type:
            - integer
            - string
            description: The day's revision.
          data:
            $ref: ./plan.schema.json
      examples:
      - payload:
          specversion: '1.0'
          type: day-schedule-accepted
          source: ris
          id: day-schedule-accepted-1
          data:
            plan_id: ab81ee6ac3b0a70c6acbc7c70482389a
            resource: CT-1
            date: '2027-01-12'
            revision: 1
            status: optimal
            method: rule
            timezone: Europe/Berlin
            opens: '2027-01-12T08:00:00+01:00'
            closes: '2027-01-12T08:30:00+01:00'
            rooms: 1
            objective: least_cost
            allowance_minutes: 0
            told_complete: false
            slots:
            - booking: A2
              patient: P2
              start: '2027-01-12T08:00:00+01:00'
              end: '2027-01-12T08:14:00+01:00'
              booked_start: null
              guaranteed_max_wait_minutes: 30
              worst_case_wait_minutes: 0
              best_case_wait_minutes: 0
              booked_worst_case_wait_minutes: null
              moved_minutes: null
              requested_max_wait_minutes: null
              pinned: false
              exam: null
              language: en
              move_reason: null
              room: null
              follows: null
              lead_minutes: null
              told_start: null
              told_max_wait_minutes: null
            - booking: A1
              patient: P1
              start: '2027-01-12T08:06:00+01:00'
              end: '2027-01-12T08:31:00+01:00'
              booked_start: null
              guaranteed_max_wait_minutes: 30
              worst_case_wait_minutes: 8
              best_case_wait_minutes: 0
              booked_worst_case_wait_minutes: null
              moved_minutes: null
              requested_max_wait_minutes: null
              pinned: false
              exam: null
              language: en
              move_reason: null
              room: null
              follows: null
              lead_minutes: null
              told_start: null
              told_max_wait_minutes: null
            moves: []
            breaks: []
            worst_case_cost: 14
            lower_bound: 14
            worst_case_overtime_minutes: 9
            booked: null
            relaxed: false
            cut_by_clock: false
            skipped: []
            withdrawn: []
            warnings: []
            reason: null
            conflicts: []
            take_off: []
            server_ids: null
            reply: null
    day-scheduled:
      summary: New times and promises.
      bindings:
        kafka:
          key:
            type: string
            description: The resource.
      payload:
        type: object
        required:
        - specversion
        - type
        - source
        - id
        - data
        properties:
          specversion:
            const: '1.0'
          type:
            const: day-scheduled
          source:
            type: string
          id:
            type: string
          datacontenttype:
            type: string
          revision:
            type:
            - integer
            - string
            description: The day's revision.
          data:
            $ref: ./plan.schema.json
      examples:
      - payload:
          specversion: '1.0'
          type: day-scheduled
          source: waitbound
          id: ab81ee6ac3b0a70c6acbc7c70482389a
          datacontenttype: application/json
          revision: 1
          data:
            plan_id: ab81ee6ac3b0a70c6acbc7c70482389a
            resource: CT-1
            date: '2027-01-12'
            revision: 1
            status: optimal
            method: rule
            timezone: Europe/Berlin
            opens: '2027-01-12T08:00:00+01:00'
            closes: '2027-01-12T08:30:00+01:00'
            rooms: 1
            objective: least_cost
            allowance_minutes: 0
            told_complete: false
            slots:
            - booking: A2
              patient: P2
              start: '2027-01-12T08:00:00+01:00'
              end: '2027-01-12T08:14:00+01:00'
              booked_start: null
              guaranteed_max_wait_minutes: 30
              worst_case_wait_minutes: 0
              best_case_wait_minutes: 0
              booked_worst_case_wait_minutes: null
              moved_minutes: null
              requested_max_wait_minutes: null
              pinned: false
              exam: null
              language: en
              move_reason: null
              room: null
              follows: null
              lead_minutes: null
              told_start: null
              told_max_wait_minutes: null
            - booking: A1
              patient: P1
              start: '2027-01-12T08:06:00+01:00'
              end: '2027-01-12T08:31:00+01:00'
              booked_start: null
              guaranteed_max_wait_minutes: 30
              worst_case_wait_minutes: 8
              best_case_wait_minutes: 0
              booked_worst_case_wait_minutes: null
              moved_minutes: null
              requested_max_wait_minutes: null
              pinned: false
              exam: null
              language: en
              move_reason: null
              room: null
              follows: null
              lead_minutes: null
              told_start: null
              told_max_wait_minutes: null
            moves: []
            breaks: []
            worst_case_cost: 14
            lower_bound: 14
            worst_case_overtime_minutes: 9
            booked: null
            relaxed: false
            cut_by_clock: false
            skipped: []
            withdrawn: []
            warnings: []
            reason: null
            conflicts: []
            take_off: []
            server_ids: null
            reply: null
    day-schedule-rejected:
      summary: The booked times stand.
      bindings:
        kafka:
          key:
            type: string
            description: The resource.
      payload:
        type: object
        required:
        - specversion
        - type
        - source
        - id
        - data
        properties:
          specversion:
            const: '1.0'
          type:
            const: day-schedule-rejected
          source:
            type: string
          id:
            type: string
          datacontenttype:
            type: string
          revision:
            type:
            - integer
            - string
            description: The day's revision.
          data:
            $ref: ./plan.schema.json
      examples:
      - payload:
          specversion: '1.0'
          type: day-schedule-rejected
          source: waitbound
          id: b7b41af5c94d5b1fc24f4c4d5439eff5
          datacontenttype: application/json
          revision: 2
          data:
            plan_id: b7b41af5c94d5b1fc24f4c4d5439eff5
            resource: CT-1
            date: '2027-01-12'
            revision: 2
            status: infeasible
            method: search
            timezone: Europe/Berlin
            opens: '2027-01-12T08:00:00+01:00'
            closes: '2027-01-12T08:30:00+01:00'
            rooms: 1
            objective: least_cost
            allowance_minutes: 0
            told_complete: false
            slots: []
            moves: []
            breaks: []
            worst_case_cost: null
            lower_bound: null
            worst_case_overtime_minutes: null
            booked:
              worst_case_cost: 14
              worst_case_wait_minutes: 25
              worst_case_overtime_minutes: 9
              broken_promises: 1
              over_limit:
              - A2
            relaxed: false
            cut_by_clock: false
            skipped: []
            withdrawn:
            - booking: A1
              patient: P1
              reason: rejected
              booked_start: '2027-01-12T08:00:00+01:00'
              language: en
              told_start: null
            - booking: A2
              patient: P2
              reason: rejected
              booked_start: '2027-01-12T08:00:00+01:00'
              language: en
              told_start: null
            warnings: []
            reason: 'No order of the day keeps every limit. These cannot all be served
              in time: A2 (pinned at 08:00, takes up to 14 minutes, may wait 5) and
              A1 (pinned at 08:00, takes up to 25 minutes, may wait 5). It would help
              to move one of them to another day or scanner, or to release a pin.
              Longer waits would also do, as when_infeasible: relax allows: 14 minutes
              for A1.'
            conflicts:
            - A2
            - A1
            take_off:
            - A1
            server_ids: null
            reply: null
    wait-guarantee:
      summary: A promise.
      bindings:
        kafka:
          key:
            type: string
            description: The booking's id.
      payload:
        type: object
        required:
        - specversion
        - type
        - source
        - id
        - data
        properties:
          specversion:
            const: '1.0'
          type:
            const: wait-guarantee
          source:
            type: string
          id:
            type: string
          datacontenttype:
            type: string
          revision:
            type:
            - integer
            - string
            description: The day's revision.
          data:
            $ref: ./wait-guarantee.schema.json
      examples:
      - payload:
          specversion: '1.0'
          type: wait-guarantee
          source: waitbound
          id: ab81ee6ac3b0a70c6acbc7c70482389a-ac9d0f7189560583
          datacontenttype: application/json
          revision: 1
          data:
            plan_id: ab81ee6ac3b0a70c6acbc7c70482389a
            revision: 1
            resource: CT-1
            date: '2027-01-12'
            booking: A2
            patient: P2
            booked_start: null
            language: en
            subject: Your appointment on Tuesday, 12 January 2027
            message: Your appointment is on Tuesday, 12 January 2027 at 08:00. If
              you arrive on time, you will wait no longer than 30 minutes.
            ics: "BEGIN:VCALENDAR\r\nVERSION:2.0\r\nPRODID:-//waitbound//waitbound//EN\r\
              \nBEGIN:VEVENT\r\nUID:ae7e6f9976f6f15584744d78f37a2b4b@waitbound\r\n\
              SEQUENCE:0\r\nDTSTAMP:20270111T000001Z\r\nDTSTART:20270112T070000Z\r\
              \nDTEND:20270112T071400Z\r\nSUMMARY:Your appointment on Tuesday\\, 12\
              \ January 2027\r\nDESCRIPTION:Your appointment is on Tuesday\\, 12 January\
              \ 2027 at 08:00. If y\r\n ou arrive on time\\, you will wait no longer\
              \ than 30 minutes.\r\nSTATUS:CONFIRMED\r\nCLASS:PRIVATE\r\nEND:VEVENT\r\
              \nEND:VCALENDAR\r\n"
            promised: null
            start: '2027-01-12T08:00:00+01:00'
            end: '2027-01-12T08:14:00+01:00'
            guaranteed_max_wait_minutes: 30
            lead_minutes: null
            time_changed: false
            server_ids: null
            document: null
    wait-guarantee-withdrawn:
      summary: A promise is void.
      bindings:
        kafka:
          key:
            type: string
            description: The booking's id.
      payload:
        type: object
        required:
        - specversion
        - type
        - source
        - id
        - data
        properties:
          specversion:
            const: '1.0'
          type:
            const: wait-guarantee-withdrawn
          source:
            type: string
          id:
            type: string
          datacontenttype:
            type: string
          revision:
            type:
            - integer
            - string
            description: The day's revision.
          data:
            $ref: ./withdrawal.schema.json
      examples:
      - payload:
          specversion: '1.0'
          type: wait-guarantee-withdrawn
          source: waitbound
          id: b7b41af5c94d5b1fc24f4c4d5439eff5-a94ea7d646824a60
          datacontenttype: application/json
          revision: 2
          data:
            plan_id: b7b41af5c94d5b1fc24f4c4d5439eff5
            revision: 2
            resource: CT-1
            date: '2027-01-12'
            booking: A1
            patient: P1
            booked_start: '2027-01-12T08:00:00+01:00'
            language: en
            subject: Your appointment on Tuesday, 12 January 2027
            message: Your appointment on Tuesday, 12 January 2027 at 08:00 still stands.
              We are sorry that we can no longer promise how long you will wait. This
              replaces any earlier message about it.
            ics: "BEGIN:VCALENDAR\r\nVERSION:2.0\r\nPRODID:-//waitbound//waitbound//EN\r\
              \nBEGIN:VEVENT\r\nUID:b2cffa3ab7b30af2369098ba1fd84818@waitbound\r\n\
              SEQUENCE:1\r\nDTSTAMP:20270111T000002Z\r\nDTSTART:20270112T070000Z\r\
              \nSUMMARY:Your appointment on Tuesday\\, 12 January 2027\r\nDESCRIPTION:Your\
              \ appointment on Tuesday\\, 12 January 2027 at 08:00 still st\r\n ands.\
              \ We are sorry that we can no longer promise how long you will wait.\
              \ T\r\n his replaces any earlier message about it.\r\nSTATUS:CONFIRMED\r\
              \nCLASS:PRIVATE\r\nEND:VEVENT\r\nEND:VCALENDAR\r\n"
            promised: []
            reason: rejected
            start: '2027-01-12T08:00:00+01:00'
            time_changed: false
    visit-updated:
      summary: A step of a visit.
      bindings:
        kafka:
          key:
            type: string
            description: The resource.
      payload:
        type: object
        required:
        - specversion
        - type
        - source
        - id
        - data
        properties:
          specversion:
            const: '1.0'
          type:
            const: visit-updated
          source:
            type: string
          id:
            type: string
          datacontenttype:
            type: string
          revision:
            type:
            - integer
            - string
            description: The day's revision.
          data:
            $ref: ./visit-updated.schema.json
      examples:
      - payload:
          specversion: '1.0'
          type: visit-updated
          source: ris
          id: visit-updated-1
          data:
            resource: CT-1
            date: '2027-01-12'
            booking: A2
            state: arrived
            at: '2027-01-12T07:50:00+01:00'
    wait-update:
      summary: A likely delay.
      bindings:
        kafka:
          key:
            type: string
            description: The booking's id.
      payload:
        type: object
        required:
        - specversion
        - type
        - source
        - id
        - data
        properties:
          specversion:
            const: '1.0'
          type:
            const: wait-update
          source:
            type: string
          id:
            type: string
          datacontenttype:
            type: string
          revision:
            type:
            - integer
            - string
            description: The day's revision.
          data:
            $ref: ./wait-update.schema.json
      examples:
      - payload:
          specversion: '1.0'
          type: wait-update
          source: waitbound
          id: 7d38dafec2341bd5bf519364865d77d2
          datacontenttype: application/json
          revision: 1
          data:
            plan_id: ab81ee6ac3b0a70c6acbc7c70482389a
            revision: 1
            resource: CT-1
            date: '2027-01-12'
            booking: A2
            patient: P2
            start: '2027-01-12T08:00:00+01:00'
            guaranteed_max_wait_minutes: 30
            expected_start: '2027-01-12T08:45:00+01:00'
            likely_by: '2027-01-12T09:00:00+01:00'
            arrived: true
            number: 1
            language: en
            subject: Your appointment on Tuesday, 12 January 2027
            message: 'We are sorry: we are running late, and you may wait longer than
              we promised. We now expect your exam to begin at about 08:45. Please
              stay nearby, as it may be sooner.'
    dead-letter:
      summary: 'A record that could not be served: its key and value as received.'
      contentType: application/octet-stream
      headers:
        type: object
        properties:
          waitbound-reason:
            type: string
            description: A code, such as bad_input.
          waitbound-cause:
            type: string
            description: The place and the cause, without any value from the record.
          waitbound-topic:
            type: string
            description: The original's topic.
          waitbound-partition:
            type: string
            description: The original's partition.
          waitbound-offset:
            type: string
            description: The original's offset.
          waitbound-omitted:
            type: string
            description: Present if the key and the value were too large to keep.
