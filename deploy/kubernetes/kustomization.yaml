# kubectl create secret generic pairwire-relay --from-literal=PAIRWIRE_STORE=redis://:PASSWORD@valkey:6379
# kubectl apply -k deploy/kubernetes
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [deployment.yaml, disruption-budget.yaml, service.yaml, ingress.yaml]
images:
  - name: pairwire-relay
    # Where you pushed the image of deploy/container/Dockerfile.
    newName: registry.example/pairwire-relay
    newTag: 0.1.0
