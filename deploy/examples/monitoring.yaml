# For kube-prometheus-stack, installed under that name in the namespace monitoring.
serviceMonitor:
  enabled: true
  labels: {release: kube-prometheus-stack}
prometheusRule:
  enabled: true
  labels: {release: kube-prometheus-stack}
  noPlan:
    by: "18:00"
    days: [Mon, Tue, Wed, Thu, Fri]
grafanaDashboard:
  enabled: true
