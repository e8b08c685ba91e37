# Topics and a group that neither the RIS nor the patients' gateway reads.
kafka:
  groupId: waitbound-trial
  topics:
    booking: waitbound-trial-booking
    notifications: waitbound-trial-notifications
    deadLetter: waitbound-trial-dead-letter
strimzi:
  topics:
    booking:
      create: true
