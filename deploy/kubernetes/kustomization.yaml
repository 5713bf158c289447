# Set the image and the brokers here, and the host in ingress.yaml. docs/kubernetes.md has the commands for these Secrets.
#
#   grantlog-config          grantlog.yaml, and beside it any hooks, keys and certificates
#   grantlog-keys            the folder grantlog.keys/ of an import from Shibboleth, if there is one
#   grantlog-secret          secret: GRANTLOG_SECRET
#   grantlog-database-owner  url: DATABASE_URL for the role that owns the database
#   grantlog-database        url: DATABASE_URL for the role grantlog_apps (CREATE ROLE grantlog_apps LOGIN PASSWORD …)
#   grantlog-tls             the issuer's certificate
#
# At the autoscalers' maxima the apps may hold 231 Postgres connections: 11 for each replica.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - migrate.yaml
  - authorization.yaml
  - token.yaml
  - revocation.yaml
  - audit.yaml
  - ingress.yaml
images:
  - { name: grantlog, newName: grantlog, newTag: 0.1.0 }
configMapGenerator:
  - name: grantlog-environment
    literals:
      - KAFKA_BROKERS=kafka:9092
      # In so little memory Node would choose a far smaller young generation, and spend its time collecting that.
      - NODE_OPTIONS=--max-semi-space-size=16
