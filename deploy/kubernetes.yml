# One swarm on a Kubernetes cluster. See docs/hosts.md.
#
#   swarmrt keys keys
#   for role in world broker agents; do
#     kubectl create secret generic swarmrt-$role-keys --from-file=keys/$role/keys.toml
#   done
#   sed 's|swarmrt:local|REGISTRY/swarmrt|' deploy/kubernetes.yml | kubectl apply -f -
#
# The world is a Job. The broker and the agents stay, and join the next world.

apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: swarmrt-results
  labels: {app: swarmrt}
spec:
  accessModes: [ReadWriteOnce]
  resources:
    requests: {storage: 1Gi}
---
apiVersion: v1
kind: Service
metadata:
  name: swarmrt-world
  labels: {app: swarmrt}
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector: {app: swarmrt, role: world}
  ports:
    - {name: hosts, port: 7400}
    - {name: control, port: 7401}
---
apiVersion: v1
kind: Service
metadata:
  name: swarmrt-broker
  labels: {app: swarmrt}
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector: {app: swarmrt, role: broker}
  ports:
    - {name: uplink, port: 7402}
    - {name: downlink, port: 7403}
---
apiVersion: batch/v1
kind: Job
metadata:
  name: swarmrt-world
  labels: {app: swarmrt}
spec:
  backoffLimit: 0
  template:
    metadata:
      labels: {app: swarmrt, role: world}
    spec:
      restartPolicy: Never
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: world
          image: swarmrt:local
          args: [world]
          env:
            - {name: SWARMRT_SCENARIO, value: "demo"}
            - {name: SWARMRT_DRONES, value: "60"}
            - {name: SWARMRT_LISTEN, value: "0.0.0.0"}
            - {name: SWARMRT_KEYS, value: "/run/keys/keys.toml"}
            - {name: SWARMRT_READY_FILE, value: "/tmp/ready"}
          ports: [{containerPort: 7400}, {containerPort: 7401}]
          readinessProbe:
            exec: {command: [test, -f, /tmp/ready]}
            periodSeconds: 2
          resources:
            requests: {cpu: 500m, memory: 1Gi}
          securityContext:
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: keys, mountPath: /run/keys, readOnly: true}
            - {name: results, mountPath: /results}
      volumes:
        - name: keys
          secret: {secretName: swarmrt-world-keys, defaultMode: 0440}
        - name: results
          persistentVolumeClaim: {claimName: swarmrt-results}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: swarmrt-broker
  labels: {app: swarmrt}
spec:
  replicas: 1
  # Its name has to lead to the one broker that has the job.
  strategy: {type: Recreate}
  selector:
    matchLabels: {app: swarmrt, role: broker}
  template:
    metadata:
      labels: {app: swarmrt, role: broker}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: broker
          image: swarmrt:local
          args: [broker]
          env:
            - {name: SWARMRT_WORLD, value: "swarmrt-world"}
            - {name: SWARMRT_LISTEN, value: "0.0.0.0"}
            - {name: SWARMRT_STAY, value: "1"}
            - {name: SWARMRT_KEYS, value: "/run/keys/keys.toml"}
            - {name: SWARMRT_READY_FILE, value: "/tmp/ready"}
          ports: [{containerPort: 7402}, {containerPort: 7403}]
          readinessProbe:
            exec: {command: [test, -f, /tmp/ready]}
            periodSeconds: 2
          resources:
            requests: {cpu: 250m, memory: 512Mi}
          securityContext:
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: keys, mountPath: /run/keys, readOnly: true}
      volumes:
        - name: keys
          secret: {secretName: swarmrt-broker-keys, defaultMode: 0440}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: swarmrt-agents
  labels: {app: swarmrt}
spec:
  replicas: 3
  # Between flights no pod is ready, and a rolling update would wait for one.
  strategy: {type: Recreate}
  selector:
    matchLabels: {app: swarmrt, role: agents}
  template:
    metadata:
      labels: {app: swarmrt, role: agents}
    spec:
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {app: swarmrt, role: agents}
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: agents
          image: swarmrt:local
          args: [agents]
          env:
            - {name: SWARMRT_WORLD, value: "swarmrt-world"}
            - {name: SWARMRT_BROKER, value: "swarmrt-broker"}
            - {name: SWARMRT_COUNT, value: "20"}
            - {name: SWARMRT_STAY, value: "1"}
            - {name: SWARMRT_KEYS, value: "/run/keys/keys.toml"}
            - {name: SWARMRT_READY_FILE, value: "/tmp/ready"}
          readinessProbe:
            exec: {command: [test, -f, /tmp/ready]}
            periodSeconds: 2
          resources:
            requests: {cpu: 250m, memory: 768Mi}
          securityContext:
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: keys, mountPath: /run/keys, readOnly: true}
      volumes:
        - name: keys
          secret: {secretName: swarmrt-agents-keys, defaultMode: 0440}
