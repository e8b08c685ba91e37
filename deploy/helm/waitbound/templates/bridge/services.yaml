{{- $scope := dict -}}
{{- include "waitbound.bridgeScope" (list . $scope) -}}
{{- if $scope -}}
apiVersion: v1
kind: Service
metadata:
  {{- include "waitbound.metadata" (list $scope) | nindent 2 }}
spec:
  selector:
    {{- include "waitbound.selectorLabels" $scope | nindent 4 }}
  ports:
    - name: http
      port: {{ int64 .Values.httpPort }}
      targetPort: http
{{- if eq .Values.bridge.ris "hl7v2" }}
{{- $mllp := .Values.bridge.mllp }}
---
# A Service of its own, so that opening the feed to the RIS opens neither the board nor the metrics.
apiVersion: v1
kind: Service
metadata:
  name: {{ include "waitbound.fullname" . }}-mllp
  namespace: {{ quote .Release.Namespace }}
  labels:
    {{- include "waitbound.labels" (list $scope) | nindent 4 }}
  {{- with $mllp.service.annotations }}
  annotations:
    {{- toYaml . | nindent 4 }}
  {{- end }}
spec:
  type: {{ $mllp.service.type }}
  {{- if ne $mllp.service.type "ClusterIP" }}
  # Otherwise the listener sees a node's address in place of the sender's.
  externalTrafficPolicy: Local
  {{- end }}
  selector:
    {{- include "waitbound.selectorLabels" $scope | nindent 4 }}
  ports:
    - name: mllp
      port: {{ int64 $mllp.port }}
      targetPort: mllp
{{- end }}
{{- end }}
