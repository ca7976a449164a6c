# Runs the shards of a job as an indexed Job, whose pods share only the data remote 'team'. From a clone whose commit is pushed:
#
#   export JOB=$(gto job prepare embeddings --shards 4 --via team --json | jq -r '.[].job.id // empty')
#   export REPO=$(git remote get-url origin) COMMIT=$(git rev-parse HEAD)
#   if [ -n "$JOB" ]; then # There is none if no row lacks a result.
#     made=$(envsubst '$JOB $REPO $COMMIT' < kubernetes-job.yaml | kubectl create -f - -o name)
#     # 'kubectl wait' for one of these would sit through the other.
#     while [ -n "$made" ] && ! kubectl get "$made" -o jsonpath='{.status.conditions[?(@.status=="True")].type}' |
#       grep -qwE 'Complete|Failed'; do sleep 30; done
#   fi
#   gto job gather embeddings --via team --push
#
# If shards are missing then, do it all again: finished rows are skipped. It needs Kubernetes 1.29 or later.
apiVersion: batch/v1
kind: Job
metadata:
  generateName: gto-$JOB- # A second try needs another name.
spec:
  completionMode: Indexed
  completions: 4 # At least --shards. An index past the last shard has nothing to do.
  parallelism: 4 # If this is lower, give it to 'prepare' as --at-once.
  backoffLimitPerIndex: 3
  podFailurePolicy:
    rules: # A pod that is preempted or evicted uses up no try.
      - action: Ignore
        onPodConditions:
          - type: DisruptionTarget
            status: "True"
  ttlSecondsAfterFinished: 86400
  template:
    spec:
      restartPolicy: Never
      containers:
        - name: shard
          image: registry.example.com/embed:1 # Git, gto-ts and whatever the step needs. Git must be able to read $SOURCE_URL.
          workingDir: /work
          command:
            - sh
            - -ec
            # The volume is root's, and Git refuses a work tree that is another user's, so the clone is below it.
            # With exec, SIGTERM reaches gto, which saves what it has.
            - |
              git init --quiet clone
              cd clone
              git fetch --quiet --depth=1 "$SOURCE_URL" "$SOURCE_COMMIT"
              git checkout --quiet FETCH_HEAD
              exec gto job run "$SHARDS_OF" "$JOB_COMPLETION_INDEX" --via team
          env:
            - name: SHARDS_OF
              value: "$JOB"
            - name: SOURCE_URL
              value: "$REPO"
            - name: SOURCE_COMMIT
              value: "$COMMIT"
          envFrom:
            - secretRef:
                name: bucket-credentials # AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY
          resources:
            limits:
              nvidia.com/gpu: 1
          volumeMounts:
            - name: work
              mountPath: /work
      volumes:
        - name: work
          emptyDir: {}
