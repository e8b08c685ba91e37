{{- $scope := dict -}}
{{- include "waitbound.bridgeScope" (list . $scope) -}}
{{- if and $scope .Values.networkPolicy.enabled -}}
{{- $bridge := .Values.bridge -}}
{{- $peers := $bridge.networkPolicy -}}
{{- $board := $bridge.board -}}
{{- if and (or $board.password.existingSecret $board.userHeader $board.ingress.host) (not $peers.board.from) -}}
  {{- fail "bridge.networkPolicy.board.from must name your ingress controller or proxy, or nobody can reach the board" -}}
{{- end -}}
{{- $in := include "waitbound.networkRule" (list "from" $peers.board.from (list .Values.httpPort)) -}}
{{- $urls := dict "ris" list "database" (list $bridge.database.url) -}}
{{- if eq $bridge.ris "fhir" -}}
  {{- $_ := set $urls "ris" (list $bridge.fhir.url $bridge.fhir.tokenUrl) -}}
{{- else if eq $bridge.ris "hl7v2" -}}
  {{- with $bridge.mllp.send.address }}{{ $_ := set $urls "ris" (list (print "mllp://" .)) }}{{ end -}}
  {{- $senders := list -}}
  {{- range $bridge.mllp.allowedSenders -}}
    {{- $cidr := ternary . (print . (ternary "/128" "/32" (contains ":" .))) (contains "/" .) -}}
    {{- $senders = append $senders (dict "ipBlock" (dict "cidr" $cidr)) -}}
  {{- end -}}
  {{- $senders = $peers.mllp.from | default $senders -}}
  {{- if not $senders }}{{ fail "bridge.networkPolicy.mllp.from must say where the feed comes from, unless bridge.mllp.allowedSenders does" }}{{ end -}}
  {{- $in = print $in (include "waitbound.networkRule" (list "from" $senders (list $bridge.mllp.port))) -}}
{{- end -}}

{{- $out := "" -}}
{{- range $name, $addresses := $urls -}}
  {{- $destination := get $peers $name -}}
  {{- $ports := list -}}
  {{- range compact $addresses -}}
    {{- $url := urlParse . -}}
    {{- $usual := get (dict "http" "80" "https" "443") $url.scheme | default "5432" -}}
    {{- $ports = append $ports (regexFind ":[0-9]+$" $url.host | trimPrefix ":" | default $usual) -}}
  {{- end -}}
  {{- $ports = $destination.ports | default $ports -}}
  {{- if and $ports (not $destination.to) -}}
    {{- fail (printf "bridge.networkPolicy.%s.to must say where the bridge may connect, since networkPolicy is enabled" $name) -}}
  {{- end -}}
  {{- /* A rule without ports would allow them all. */ -}}
  {{- if $ports -}}
    {{- $out = print $out (include "waitbound.networkRule" (list "to" $destination.to $ports)) -}}
  {{- else if and $destination.to (eq $name "ris") (not (has $bridge.ris (list "hl7v2" "folder" "none"))) -}}
    {{- fail "bridge.networkPolicy.ris.ports must list the ports that your connector uses" -}}
  {{- end -}}
{{- end -}}
{{- include "waitbound.networkPolicy" (list $scope $in $out) }}
{{- end }}
