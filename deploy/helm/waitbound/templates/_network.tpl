{{/* Takes "from" or "to", peers and TCP ports. A rule without peers would allow everyone. */}}
{{- define "waitbound.networkRule" -}}
{{- if index . 1 }}
- {{ first . }}:
    {{- index . 1 | toYaml | nindent 4 }}
  ports:
    {{- range last . | uniq }}
    - {protocol: TCP, port: {{ int64 . }}}
    {{- end }}
{{- end }}
{{- end -}}

{{/* Takes a scope, and its rules in and out beyond Prometheus, DNS and the brokers. */}}
{{- define "waitbound.networkPolicy" -}}
{{- $scope := first . -}}
{{- $policy := $scope.Values.networkPolicy -}}
{{- $strimzi := $scope.Values.strimzi -}}
{{- $bootstrapPorts := list -}}
{{- range include "waitbound.bootstrapServers" $scope | splitList "," -}}
  {{- $bootstrapPorts = append $bootstrapPorts (splitList ":" . | last) -}}
{{- end -}}
{{- $brokers := $policy.brokers.to -}}
{{- if not $brokers -}}
  {{- $cluster := required "networkPolicy.brokers.to must say where the brokers are, unless strimzi.cluster does" $strimzi.cluster -}}
  {{- $brokers = list (dict
    "namespaceSelector" (dict "matchLabels" (dict "kubernetes.io/metadata.name" ($strimzi.namespace | default $scope.Release.Namespace)))
    "podSelector" (dict "matchLabels" (dict "strimzi.io/cluster" $cluster "strimzi.io/name" (printf "%s-kafka" $cluster)))) -}}
{{- end -}}
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  {{- include "waitbound.metadata" (list $scope) | nindent 2 }}
spec:
  podSelector:
    matchLabels:
      {{- include "waitbound.selectorLabels" $scope | nindent 6 }}
  policyTypes: [Ingress, Egress]
  {{- with print (include "waitbound.networkRule" (list "from" $policy.prometheus.from (list $scope.Values.httpPort))) (index . 1) }}
  ingress:
    {{- trim . | nindent 4 }}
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
    {{- print (include "waitbound.networkRule" (list "to" $brokers ($policy.brokers.ports | default $bootstrapPorts))) (last .) | trim | nindent 4 }}
{{- end -}}
