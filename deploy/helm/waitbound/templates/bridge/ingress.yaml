{{- $scope := dict -}}
{{- include "waitbound.bridgeScope" (list . $scope) -}}
{{- if and $scope .Values.bridge.board.ingress.host -}}
{{- $ingress := .Values.bridge.board.ingress -}}
apiVersion: networking.k8s.io/v1
kind: Ingress
metadata:
  {{- include "waitbound.metadata" (list $scope) | nindent 2 }}
  {{- with $ingress.annotations }}
  annotations:
    {{- toYaml . | nindent 4 }}
  {{- end }}
spec:
  {{- with $ingress.className }}
  ingressClassName: {{ quote . }}
  {{- end }}
  tls:
    - hosts: [{{ quote $ingress.host }}]
      {{- with $ingress.tlsSecret }}
      secretName: {{ quote . }}
      {{- end }}
  rules:
    - host: {{ quote $ingress.host }}
      http:
        paths:
          {{- range list "/board" "/display" }}
          - path: {{ . }}
            pathType: Prefix
            backend:
              service:
                name: {{ include "waitbound.bridgeName" $ }}
                port: {name: http}
          {{- end }}
{{- end }}
