# The annotations are ingress-nginx's. docs/deploying.md says what any other controller must do.
apiVersion: networking.k8s.io/v1
kind: Ingress
metadata:
  name: pairwire-relay
  annotations:
    nginx.ingress.kubernetes.io/proxy-read-timeout: "75"
    nginx.ingress.kubernetes.io/proxy-send-timeout: "75"
    nginx.ingress.kubernetes.io/proxy-body-size: 2m
    nginx.ingress.kubernetes.io/upstream-hash-by: $remote_addr
    # Its log would show each query, with its tokens and session ids.
    nginx.ingress.kubernetes.io/enable-access-log: "false"
spec:
  ingressClassName: nginx
  tls:
    - hosts: [relay.example]
      secretName: pairwire-relay-tls
  rules:
    - host: relay.example
      http:
        paths:
          - path: /
            pathType: Prefix
            backend:
              service:
                name: pairwire-relay
                port: { name: http }
