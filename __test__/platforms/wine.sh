# Runs commands that use Wine. The Wine server crashes occasionally, and its programs then hang.

# A test file that starts dozens of processes at once has crashed the server three times in a row.
max_wine_attempts=8
wine_server=

# Every process of an attempt inherits this variable, so that stop_wine can find the processes after a server crash.
export WINE_RUN=unused

start_wine() {
  WINE_RUN=$$-$RANDOM
  # A server left over from an earlier run would prevent this server from starting.
  wineserver --kill || true
  wineserver --foreground --persistent &
  wine_server=$!
  # The server needs time to start. A program that finds no server starts its own.
  sleep 1
}

stop_wine() {
  [[ -n $wine_server ]] || return 0
  local environment pid
  for environment in $(grep -lzx "WINE_RUN=$WINE_RUN" /proc/[0-9]*/environ 2> /dev/null); do
    pid=${environment//[^0-9]/}
    kill -KILL "$pid" 2> /dev/null || true
  done
  wait "$wine_server" 2> /dev/null || true
  wine_server=
}

# run_with_wine TITLE SECONDS COMMAND...: retries after a fault of Wine or a timeout, but not after an ordinary failure.
run_with_wine() {
  local attempt command ended status cause output=$cache/wine-output.txt
  for ((attempt = 1; ; attempt++)); do
    [[ -n $wine_server ]] || start_wine
    timeout --foreground --signal=KILL "$2" "${@:3}" < /dev/null > "$output" 2>&1 &
    command=$! status=0
    wait -n -p ended "$command" "$wine_server" || status=$?
    cat "$output"
    if [[ $ended == "$wine_server" ]] || ! kill -0 "$wine_server" 2> /dev/null; then
      cause="Wine's server crashed"
    elif ((status == 137)); then
      cause="the command timed out after $2 s"
    elif ((status != 0)) && grep -q 'spawn UNKNOWN' "$output"; then
      cause='Wine failed to start a child process'
    else
      return $status
    fi
    stop_wine
    ((attempt < max_wine_attempts)) || fail "$1 failed after $attempt attempts: $cause"
    echo "Retry $attempt of $1: $cause" | tee -a "$retries"
  done
}
