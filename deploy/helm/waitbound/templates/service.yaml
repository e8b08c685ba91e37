# Headless: nothing calls waitbound, and Prometheus scrapes each pod.
apiVersion: v1
kind: Service
metadata:
  {{- include "waitbound.metadata" (list .) | nindent 2 }}
spec:
  clusterIP: None
  # A pod that has lost the brokers is not ready, and its metrics are what says so.
  publishNotReadyAddresses: true
  selector:
    {{- include "waitbound.selectorLabels" . | nindent 4 }}
  ports:
    - name: http
      port: {{ int64 .Values.httpPort }}
      targetPort: http
