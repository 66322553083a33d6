#!/bin/sh
# Starts the lab server, and gives each bench named a broker password and a token. What exists already is kept.
set -eu
cd "$(dirname "$0")"

refuse() {
    printf 'Error: %s\nUsage: setup.sh [BENCH...]\n' "$1" >&2
    exit 2
}

# Writes a command's output to a file, unless the file has some. A failure leaves no half of a secret.
keep() {
    file=$1
    shift
    [ ! -s "$file" ] || return 0
    "$@" >secrets/draft </dev/null
    [ -s secrets/draft ] || { echo "Error: got nothing for $file" >&2; exit 1; }
    mv secrets/draft "$file"
}

random() { od -An -N24 -tx1 /dev/urandom | tr -d ' \n'; }

# The image has set the command up with the administrator's token.
influx() { docker compose exec -T influxdb influx "$@"; }

field() { sed -n "s/.*\"$1\": *\"\([^\"]*\)\".*/\1/p" | head -n 1; }

token() { influx auth create --org lab "--$1-bucket" "$bucket" --description "$2" --json | field token; }

for bench; do
    case $bench in
    dashboard | operator | web) refuse "'$bench' is a role on the broker, so it can't be a bench's id" ;;
    '' | -*) refuse "'$bench' isn't a bench's id" ;;
    esac
    # Bytes past ASCII are let through, for Chinese ids.
    others=$(printf %s "$bench" | LC_ALL=C tr -d 'A-Za-z0-9_\200-\377-' | wc -c)
    [ "$others" -eq 0 ] || refuse "'$bench' isn't a bench's id: use letters, digits, - and _"
done
docker compose version >/dev/null || { echo "Error: this needs Docker with Compose 2" >&2; exit 1; }

# The folder keeps this machine's users out. The files must be readable by each container's own user.
umask 022
mkdir -p secrets
chmod 700 secrets
mkdir -p secrets/mqtt secrets/tokens secrets/broker
touch secrets/grafana-token

for name in influxdb-admin influxdb-admin-token grafana-admin; do keep "secrets/$name" random; done
for user in dashboard operator web "$@"; do keep "secrets/mqtt/$user" random; done

logins=$(for file in secrets/mqtt/*; do printf '%s:%s\n' "${file##*/}" "$(cat "$file")"; done)
# shellcheck disable=SC2016
hash='f=$(mktemp) && cat >"$f" && mosquitto_passwd -U "$f" >&2 && cat "$f" && rm "$f"'
printf '%s\n' "$logins" | docker compose run --rm --no-deps -T --entrypoint sh mosquitto -c "$hash" >secrets/draft
mv secrets/draft secrets/broker/passwords

docker compose up -d --wait influxdb
bucket=$(influx bucket list --org lab --name planckd --json </dev/null | field id)
[ -n "$bucket" ] || { echo "Error: InfluxDB has no bucket 'planckd'. See: docker compose logs influxdb" >&2; exit 1; }
keep secrets/grafana-token token read grafana
for bench; do keep "secrets/tokens/$bench" token write "bench $bench"; done

cat ../mosquitto/acl >secrets/draft
[ ! -e acl.local ] || { echo && cat acl.local; } >>secrets/draft
mv secrets/draft secrets/broker/acl

# A running broker reads its passwords and rules again on SIGHUP, and drops nobody whose login still stands.
running=$(docker compose ps -q --status running mosquitto)
[ -z "$running" ] || docker compose exec -T mosquitto kill -HUP 1
docker compose up -d

echo "Grafana is on port 3000. Its user is admin, with the password in $PWD/secrets/grafana-admin"
for bench; do echo "Copy to $bench: secrets/mqtt/$bench (broker password) and secrets/tokens/$bench (InfluxDB token)"; done
