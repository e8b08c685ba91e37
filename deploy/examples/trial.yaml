# Topics and a group that neither the RIS nor the patients' gateway reads.
kafka:
  groupId: waitbound-trial
  topics:
    booking: waitbound-trial-booking
    notifications: waitbound-trial-notifications
    deadLetter: waitbound-trial-dead-letter
# So that a day from an old export shows its messages too.
notifyPast: true
strimzi:
  topics:
    booking:
      create: true
