{{- $policy := .Values.networkPolicy -}}
{{- if $policy.enabled -}}
{{- $bootstrapPorts := list -}}
{{- range include "waitbound.bootstrapServers" . | splitList "," -}}
{{- $bootstrapPorts = append $bootstrapPorts (splitList ":" . | last) -}}
{{- end -}}
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  {{- include "waitbound.metadata" (list .) | nindent 2 }}
spec:
  podSelector:
    matchLabels:
      {{- include "waitbound.selectorLabels" . | nindent 6 }}
  policyTypes: [Ingress, Egress]
  {{- /* A rule without peers would allow everyone, so none is ever rendered. */}}
  {{- with $policy.prometheus.from }}
  ingress:
    - from:
        {{- toYaml . | nindent 8 }}
      ports:
        - {protocol: TCP, port: {{ int64 $.Values.httpPort }}}
  {{- end }}
  egress:
    {{- with $policy.dns.to }}
    - to:
        {{- toYaml . | nindent 8 }}
      ports:
        {{- range $policy.dns.ports }}
        - {protocol: UDP, port: {{ int64 . }}}
        - {protocol: TCP, port: {{ int64 . }}}
        {{- end }}
    {{- end }}
    - to:
        {{- if $policy.brokers.to }}
        {{- toYaml $policy.brokers.to | nindent 8 }}
        {{- else if .Values.strimzi.cluster }}
        - namespaceSelector:
            matchLabels:
              kubernetes.io/metadata.name: {{ .Values.strimzi.namespace | default .Release.Namespace | quote }}
          podSelector:
            matchLabels:
              strimzi.io/cluster: {{ quote .Values.strimzi.cluster }}
              strimzi.io/name: {{ printf "%s-kafka" .Values.strimzi.cluster | quote }}
        {{- else }}
        {{- fail "networkPolicy.brokers.to must say where the brokers are, unless strimzi.cluster does" }}
        {{- end }}
      ports:
        {{- range $policy.brokers.ports | default (uniq $bootstrapPorts) }}
        - {protocol: TCP, port: {{ int64 . }}}
        {{- end }}
{{- end }}
