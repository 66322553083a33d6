#!/usr/bin/env bash
# Installs, upgrades or removes planckd on 64-bit Raspberry Pi OS or Debian. See docs/reference/install.md.
set -euo pipefail

SOURCE=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
OPT=/opt/planckd
ETC=/etc/planckd
DATA=/var/lib/planckd
BROKER=/etc/mosquitto
UNITS=/etc/systemd/system
COMMAND=/usr/local/bin/planckd
OPERATORS=planckd-operators
ROLES=(operator dashboard web)
SERVICES=(planckd.service planckd-web.service)
BACKUP=planckd-backup
PACKAGES=(
    python3 libstdc++6 ca-certificates procps mosquitto
    libpango-1.0-0 libpangoft2-1.0-0 libharfbuzz-subset0 fonts-dejavu-core fonts-dejavu-extra fonts-wqy-microhei
)

bench='' web='' mqtt='' influxdb='' interrupt='' uninstall='' purge='' mirror='' backup='' operators=() added=() dropped=()
release=''  # the version being installed
unproved='' # the same, if it was just built and has yet to start
work='' notes=()

usage() {
    cat <<'EOF'
Usage: sudo deploy/install.sh [OPTION]...

Installs planckd from this folder; from an unpacked bundle, with no network. Run again, it upgrades, and keeps the
configuration, passwords, data, and third-party drivers and procedures.

  --bench ID           The bench's id, at the first install. Default: lab1
  --operator USER      Let USER send commands; may be repeated. The first install adds whoever ran sudo
  --web lan|loopback   Who reaches the web page. With lan it gets a password. At first: loopback
  --mqtt lan|loopback  Who reaches the broker. At first: loopback
  --influxdb           Also install InfluxDB, on loopback, and store readings there
  --backup FOLDER|off  Back up to FOLDER every night
  --mirror URL|off     Get Python's packages from this index
  --add PACKAGE        Add a driver or procedure: a wheel, a folder or a name; may be repeated
  --drop NAME          Take one out again
  --interrupt          Go on although a procedure is running or a lamp is hot
  --uninstall          Remove the program and its services. Keep the configuration, passwords and data
  --purge              With --uninstall: delete those too, after asking
EOF
}

say() { printf '%s\n' "$*" || true; } # the terminal may be gone
note() { notes+=("$*"); }
die() { say "install.sh: $1" >&2 && exit "${2:-1}"; }
booted() { [[ -d /run/systemd/system ]]; }
bundled() { [[ -d $SOURCE/wheels ]]; }
in_place() { [[ $SOURCE -ef $OPT/current ]]; } # this is the installed copy, which has nothing to build from
running() { booted && systemctl is-active --quiet "$1"; }
installed() { [[ $(dpkg-query --show --showformat '${db:Status-Status}' "$1" 2>/dev/null) == installed ]]; }

parse() {
    while (($#)); do
        case $1 in
        --*=*) set -- "${1%%=*}" "${1#*=}" "${@:2}" && continue ;;
        --bench | --operator | --web | --mqtt | --backup | --mirror | --add | --drop)
            [[ -n ${2:-} && $2 != --* ]] || die "$1 needs a value" 2
            case $1:$2 in
            --bench:*) bench=$2 ;;
            --operator:*) operators+=("$2") ;;
            --web:lan | --web:loopback) web=$2 ;;
            --mqtt:lan | --mqtt:loopback) mqtt=$2 ;;
            --backup:/* | --backup:off) backup=$2 ;;
            --backup:*) die "--backup is a folder's whole path, or off" 2 ;;
            --mirror:http://* | --mirror:https://* | --mirror:file://* | --mirror:off) mirror=$2 ;;
            --mirror:*) die "--mirror is the address of a package index, or off" 2 ;;
            --add:*) added+=("$(if [[ -e $2 ]]; then realpath -- "$2"; else say "$2"; fi)") ;;
            --drop:*) dropped+=("$2") ;;
            *) die "$1 is lan or loopback, not $2" 2 ;;
            esac
            shift
            ;;
        --influxdb) influxdb=yes ;;
        --interrupt) interrupt=yes ;;
        --uninstall) uninstall=yes ;;
        --purge) purge=yes ;;
        -h | --help) usage && exit ;;
        *) die "$1 is unknown; see --help" 2 ;;
        esac
        shift
    done
    [[ -z $purge || -n $uninstall ]] || die "--purge goes with --uninstall" 2
    [[ -z $uninstall || -z $bench$web$mqtt$influxdb$mirror$backup${operators[*]}${added[*]}${dropped[*]} ]] ||
        die "--uninstall takes only --purge and --interrupt" 2
    [[ $backup != *[[:cntrl:]\"\\%]* ]] || die "--backup: the path can't hold a quotation mark, a backslash or %" 2
    local LC_ALL=C.UTF-8
    [[ -z $bench || $bench =~ ^[[:alnum:]_-]{1,64}$ ]] || die "--bench is up to 64 letters, digits, - and _" 2
    check_id "$bench"
}

check_id() {
    [[ " ${ROLES[*]} " != *" $1 "* ]] || die "$1 is a role on the broker, so it can't be a bench's id" 2
}

check_machine() {
    command -v apt-get >/dev/null || die "this needs Raspberry Pi OS or Debian"
    command -v systemctl >/dev/null || die "this needs systemd"
    [[ $(getconf LONG_BIT) == 64 ]] || die "this needs the 64-bit system: some libraries aren't built for the 32-bit one"
    [[ -f $SOURCE/pyproject.toml ]] || bundled || in_place ||
        die "run this from planckd's source folder or an unpacked bundle, as deploy/install.sh"
    ! bundled || check_bundle
    local user
    for user in "${operators[@]}"; do
        id -- "$user" &>/dev/null || die "--operator: there is no user $user" 2
    done
}

# This machine's release of Debian and its architecture, as a bundle names them.
system() { say "$(sed -n 's/^VERSION_CODENAME=//p' /etc/os-release)-$(dpkg --print-architecture)"; }

check_bundle() {
    local systems=("$SOURCE"/debs/*) damage
    [[ -d $SOURCE/debs/$(system) ]] || die "this machine is $(system), and the bundle is for ${systems[*]##*/}"
    damage=$(cd "$SOURCE" && sha256sum --check --quiet --strict SHA256SUMS 2>&1) ||
        die "the bundle is damaged, so copy it again: ${damage:0:500}"
}

# --- What a stop would interrupt

# Prints a line for each reason not to stop the daemon. Its files tell even when the broker is down.
busy() {
    python3 -I - "$ETC/planckd.toml" "$DATA" "$OPT/current/bin/python" "$COMMAND" <<'EOF'
import contextlib, json, pathlib, subprocess, sys

config, data, python, command = sys.argv[1:]

def output(*arguments):
    return subprocess.run(arguments, capture_output=True, text=True, check=True, timeout=60).stdout.strip()

folders = {data}
with contextlib.suppress(OSError, subprocess.SubprocessError):
    ask = "import pathlib, sys, planckd.daemon.config as c; print(c.load(pathlib.Path(sys.argv[1])).bench.data_dir)"
    folders.add(output(python, "-Ic", ask, config))
for folder in map(pathlib.Path, folders):
    try:
        for supply in json.loads((folder / "lamps.json").read_bytes())["lit"]:
            print(f"the lamp on {supply} may be hot")
    except FileNotFoundError:
        pass
    except (OSError, ValueError, KeyError, TypeError):
        print(f"{folder / 'lamps.json'} can't be read, so a lamp may be hot")
    for marker in sorted(folder.glob("runs/*.open")):
        print(f"the run {marker.stem} hasn't ended")
with contextlib.suppress(OSError, ValueError, subprocess.SubprocessError):
    for name, source in json.loads(output(command, "status", "--json"))["sources"].items():
        if (source["procedure"] or {}).get("state") in ("waiting", "running"):
            print(f"a procedure is running on {name}")
EOF
}

require_idle() {
    [[ -e $OPT/current ]] || return 0
    local reasons
    reasons=$(busy)
    [[ -n $reasons ]] || return 0
    reasons=${reasons//$'\n'/; }
    [[ -n $interrupt ]] || die "not stopping planckd, because $reasons. Wait, or add --interrupt"
    say "Interrupting, although $reasons. Any lit lamp is ramped down first, which can take half an hour."
}

# --- Packages, users and the program

apt_install() {
    local package missing=() apt=(apt-get -qq)
    for package; do installed "$package" || missing+=("$package"); done
    ((${#missing[@]})) || return 0
    say "Installing Debian's ${missing[*]}"
    # needrestart would restart the daemon, whatever it is doing.
    export DEBIAN_FRONTEND=noninteractive NEEDRESTART_SUSPEND=1
    if bundled; then # as the only source, and with lists of its own, so that the machine's stay as they are
        mkdir -p "$work/lists/partial"
        ln -sfn "$SOURCE/debs/$(system)" "$work/debs"
        say "deb [trusted=yes] file:$work/debs ./" >"$work/sources.list"
        apt+=(-o "Dir::Etc::SourceList=$work/sources.list" -o Dir::Etc::SourceParts=/dev/null
            -o "Dir::State::Lists=$work/lists" -o Dir::Cache::pkgcache= -o Dir::Cache::srcpkgcache= -o APT::Sandbox::User=root)
    fi
    "${apt[@]}" update || say "apt-get update failed; trying with the lists at hand."
    "${apt[@]}" -o DPkg::Lock::Timeout=300 -o Dpkg::Options::=--force-confold --no-install-recommends --no-remove \
        install "${missing[@]}" </dev/null &>"$work/apt.log" || { tail -n 20 "$work/apt.log" && die "apt-get failed"; }
}

install_influxdb() {
    if installed influxdb || installed influxdb2; then
        [[ -e $UNITS/influxdb.service.d/planckd.conf ]] ||
            note "InfluxDB was here already, and is left as it is. Check its address and login: docs/reference/influxdb.md."
        return
    fi
    # Before the package, which starts at once: on every interface, with no login.
    install -D -m 644 /dev/stdin "$UNITS/influxdb.service.d/planckd.conf" <<'EOF'
[Service]
Environment=INFLUXDB_HTTP_BIND_ADDRESS=127.0.0.1:8086
# Spares an SD card a write every 10 s, and a log line for each request.
Environment=INFLUXDB_MONITOR_STORE_ENABLED=false INFLUXDB_HTTP_LOG_ENABLED=false
EOF
    apt_install influxdb
}

make_users() {
    local user
    for user in planckd planckd-web; do
        getent group $user >/dev/null || groupadd --system $user
        id $user &>/dev/null || useradd --system --gid $user --home-dir /var/lib/$user --shell /usr/sbin/nologin $user
    done
    usermod --append --groups dialout planckd
    usermod --append --groups planckd planckd-web
    if ! getent group $OPERATORS >/dev/null; then
        groupadd --system $OPERATORS
        [[ ${SUDO_USER:-root} == root ]] || operators+=("$SUDO_USER")
    fi
    for user in "${operators[@]}"; do
        usermod --append --groups $OPERATORS -- "$user"
        note "$user is an operator from the next login on; until then, use sudo."
    done
}

# Of all that a build depends on.
fingerprint() (
    cd "$SOURCE"
    python3 -c 'import sys; print(sys.version_info[:2])'
    if bundled; then sha256sum SHA256SUMS; else
        find core adapters daemon deploy docs systemd pyproject.toml constraints.txt -type f ! -name '*.pyc' -print0 |
            LC_ALL=C sort -z | xargs -0 sha256sum | sha256sum
    fi
)

loads() { "$1/bin/python" -Ic 'import aiohttp, apprise, weasyprint, planckd.daemon'; }

up_to_date() {
    [[ -e $OPT/current && -z ${added[*]}${dropped[*]} ]] || return 1
    in_place || [[ $(fingerprint) == "$(cat "$OPT/current/fingerprint" 2>/dev/null)" ]] || return 1
    loads "$OPT/current" 2>/dev/null
}

# Its address may hold a password, so it is kept with the secrets, and reaches pip through the environment.
choose_mirror() {
    local file=$ETC/secrets/mirror
    case $mirror in
    off) rm -f "$file" ;;
    ?*) say "$mirror" | install -D -m 600 /dev/stdin "$file" ;;
    esac
    [[ ! -s $file ]] || { PIP_INDEX_URL=$(<"$file") && export PIP_INDEX_URL; }
}

pip_install() {
    local offline=()
    ! bundled || offline=(--no-index --find-links "$work/wheels")
    "$release/bin/python" -m pip install --quiet --disable-pip-version-check --no-cache-dir "${offline[@]}" "$@"
}

# Each version has an environment of its own, so the running one is never touched.
build() {
    ! in_place || die "this needs a new build, so run the installer from the source folder or a bundle"
    mkdir -p "$OPT/releases" "$work/source"
    release=$(mktemp -d "$OPT/releases/$(date -u +%Y%m%d)-XXXX") unproved=$release
    chmod 755 "$release"
    say "Building $release, which takes a few minutes on a Pi"
    local program=$work/source
    if bundled; then
        # Debian's python3-venv fits only the very Python that it was built with, which this machine may not have.
        python3 -m venv --without-pip "$release"
        ln -s "$SOURCE/wheels" "$work/wheels" # pip takes a space in a folder's name for the end of it
        program=$(compgen -G "$work/wheels/planckd-*.whl")
        "$release/bin/python" "$(compgen -G "$work/wheels/pip-*.whl")/pip" install --quiet --no-index "$work"/wheels/pip-*.whl
    else
        apt_install python3-venv
        python3 -m venv "$release"
        # From a copy, since pip leaves root's files in the folder that it builds.
        cp -r "$SOURCE"/{core,adapters,daemon,pyproject.toml,README.md} "$program"
        mkdir "$program/docs"
        cp -r "$SOURCE/docs/guide" "$program/docs"
    fi
    cp "$SOURCE/constraints.txt" "$work"
    pip_install --constraint "$work/constraints.txt" "${program}[web,notify,pdf]" ||
        die "the new version didn't install"
    add_plugins
    loads "$release" || die "the new version's libraries don't load"
    cp -r "$SOURCE/systemd" "$SOURCE/docs" "$release"
    mkdir "$release/examples" "$release/deploy"
    cp -r "$SOURCE"/deploy/{*.toml,instruments,plans,records} "$release/examples"
    cp -r "$SOURCE"/deploy/{install.sh,mosquitto} "$release/deploy" # to change settings or uninstall without the source
    fingerprint >"$release/fingerprint"
    chmod -R a+rX,go-w "$release"
}

add_plugins() {
    local kept=() names
    # Neither planckd nor a library that it was tested with may give way to what a plugin asks for.
    "$release/bin/python" -m pip list --disable-pip-version-check --format freeze --exclude pip --exclude setuptools >"$work/pins"
    names=$("$release/bin/python" -I "$SOURCE/deploy/carry_over.py" "$OPT/current" "${dropped[@]}")
    [[ -z $names ]] || mapfile -t kept <<<"$names"
    [[ -n ${kept[*]}${added[*]} ]] || return 0
    pip_install --constraint "$work/pins" "${kept[@]}" "${added[@]}" ||
        die "a third-party package doesn't install in the new version. Give one that does with --add, or leave it out with --drop"
    ((${#added[@]} == 0)) || pip_install --force-reinstall --no-deps "${added[@]}" # its version may be the old one's
    [[ -z $names ]] || note "Kept from the previous version: ${kept[*]}."
}

# The daemon's login can't send commands, so people get the operator's: but only for this machine's configuration,
# lest its password go to another broker.
wrapper() {
    cat <<EOF
#!/bin/sh
# Written by planckd's installer.
own='$ETC/planckd.toml' secret='$ETC/secrets/operator' program='$OPT/current/bin/planckd' group=$OPERATORS
EOF
    cat <<'EOF'
config=${PLANCKD_CONFIG:-$own} login=${PLANCKD_USERNAME:-}${PLANCKD_PASSWORD_FILE:-} before='' command=''
for each; do
    case $before:$each in --lang:* | *:--lang | *:--lang=*) ;; *) command=${command:-$each} ;; esac
    case $before in -c | --config) config=$each ;; esac
    case $each in
    --config=*) config=${each#*=} ;;
    -c?*) config=${each#-c} ;;
    --username | --username=* | --password-file | --password-file=* | -h | --help) login=given ;;
    esac
    before=$each
done
case $command in status | watch | send | procedure | trend)
    if [ -z "$login" ] && [ "$(realpath -m -- "$config")" = "$(realpath -m "$own")" ]; then
        if [ ! -r "$secret" ]; then
            echo "planckd $command is for operators. Use sudo, or: sudo adduser $(id -un) $group, and log in again." >&2
            exit 1
        fi
        export PLANCKD_USERNAME=operator PLANCKD_PASSWORD_FILE="$secret"
    fi ;;
esac
exec "$program" "$@"
EOF
}

# --- Configuration and secrets

# make_secret NAME OWNER:GROUP MODE. Only files and pipes ever carry a secret.
make_secret() {
    local file=$ETC/secrets/$1
    [[ -s $file ]] || (umask 077 && head -c 15 /dev/urandom | base32 | tr '[:upper:]' '[:lower:]' >"$file")
    chown "$2" "$file"
    chmod "$3" "$file"
}

starter() {
    cat <<EOF
# After a change: sudo systemctl reload planckd. The manual is in $OPT/current/docs.

[bench]
id = "$1"  # also the username below; after changing both, run the installer again
data_dir = "$DATA"

[mqtt]
url = "mqtt://127.0.0.1:1883"
username = "$1"
password_file = "secrets/bench"

[web]
host = "127.0.0.1"
port = 8080
mqtt_username = "web"
mqtt_password_file = "secrets/web"

# Add instruments and sources below. \`sudo planckd probe PORT\` prints their tables, and
# $OPT/current/examples has a sample for each driver.
EOF
}

# set_key FILE TABLE KEY VALUE [keep]. Comments and the other keys stay; with `keep`, so does a value that is there.
set_key() {
    local edited
    edited=$(LC_ALL=C awk -v table="$2" -v key="$3" -v value="$4" -v keep="${5:-}" '
        function put() { print key " = " value; done = 1 }
        /^[ \t]*\[/ { inside = $0 ~ "^[ \t]*\\[[ \t]*" table "[ \t]*\\]" }
        NR == FNR { if (inside && $0 ~ "^[ \t]*" key "[ \t]*=") found = FNR; next }
        FNR == found && !keep { put(); next }
        { print }
        inside && !found && !done { put() }
        END { if (!found && !done) { print "\n[" table "]"; put() } }
    ' "$1" "$1")
    printf '%s\n' "$edited" >"$1"
}

# setting FILE KEY prints a value as the new version reads it.
setting() {
    "$release/bin/python" -I -X utf8 - "$@" <<'EOF'
import functools, pathlib, sys
from planckd.daemon.config import load

config = load(pathlib.Path(sys.argv[1]))
print(functools.reduce(lambda table, key: table and getattr(table, key), sys.argv[2].split("."), config) or "")
EOF
}

# Leaves the configuration to be in $draft, beside the real one so that relative paths hold.
configure() {
    install -d -m 755 "$ETC" "$ETC/secrets"
    local folder
    for folder in "$ETC"/{plans,lab}; do [[ -d $folder ]] || install -d -m 2775 -g $OPERATORS "$folder"; done
    [[ -e $ETC/lab/lab.toml ]] || install -m 664 -g $OPERATORS "$release/examples/lab.toml" "$ETC/lab"
    [[ -d $DATA ]] || install -d -m 750 -o planckd -g planckd "$DATA"
    make_secret bench planckd:root 400
    make_secret web root:planckd-web 640
    make_secret operator root:$OPERATORS 640
    make_secret dashboard root:$OPERATORS 640

    if [[ -e $ETC/planckd.toml ]]; then cp -p "$ETC/planckd.toml" "$draft"; else starter "${bench:-lab1}" >"$draft"; fi
    if [[ $web == lan ]]; then
        make_secret page planckd-web:$OPERATORS 440
        set_key "$draft" web password_file '"secrets/page"' keep
        set_key "$draft" web host '"0.0.0.0"'
    elif [[ $web == loopback ]]; then
        set_key "$draft" web host '"127.0.0.1"'
    fi
    [[ -z $influxdb ]] || set_key "$draft" influxdb url '"http://127.0.0.1:8086"' keep
    if [[ $backup == off ]]; then
        sed -i -E '/^\s*backup_dir\s*=/d' "$draft"
    elif [[ -n $backup ]]; then
        make_backup_folder
        set_key "$draft" bench backup_dir "\"$backup\""
    fi

    local verdict
    verdict=$(runuser -u planckd -- "$release/bin/planckd" check -c "$draft" 2>&1) ||
        die "the new version refuses the configuration: ${verdict//"$draft"/$ETC/planckd.toml}" 2
    id=$(setting "$draft" bench.id)
    [[ -z $bench || $bench == "$id" ]] || die "this bench is $id. To rename it, edit $ETC/planckd.toml and run this again" 2
    check_id "$id"
    bench_secret=$(setting "$draft" mqtt.password_file)
    if [[ $(setting "$draft" mqtt.url) =~ ^mqtt://(127\.0\.0\.1|localhost)(:1883)?/?$ ]] && ! foreign_broker; then
        [[ $(setting "$draft" mqtt.username) == "$id" && -n $bench_secret ]] ||
            die "the broker would refuse this bench. Under [mqtt] in $ETC/planckd.toml, put
    username = \"$id\"
    password_file = \"secrets/bench\"" 2
    fi
    [[ -e $OPT/current ]] && ! systemctl --quiet is-enabled planckd-web.service || verdict=$(check_web 2>&1) ||
        die "the new version refuses the configuration: ${verdict//"$draft"/$ETC/planckd.toml}" 2
}

# Only the last part is made, so that a disk which isn't mounted is noticed.
make_backup_folder() {
    if [[ ! -d $backup ]]; then
        mkdir -m 750 -- "$backup" || die "--backup: $backup can't be made. Is its disk mounted?" 2
        chown planckd: "$backup" 2>/dev/null || true # FAT and network shares take their owner from the mount
    fi
    runuser -u planckd -- test -w "$backup" || die "--backup: the user planckd can't write to $backup" 2
    [[ $(stat --format %d "$backup") != "$(stat --format %d "$DATA")" ]] ||
        note "$backup is on the same disk as the data, so it won't outlive that disk."
}

check_web() {
    runuser -u planckd-web -- "$release/bin/python" -I -X utf8 - "$draft" <<'EOF'
import pathlib, sys
from planckd.core.errors import InputError
from planckd.daemon.web.config import load

try:
    load(pathlib.Path(sys.argv[1]))
except InputError as error:
    sys.exit(str(error))
EOF
}

# --- Mosquitto

# Whether somebody has set Mosquitto up for a purpose of their own.
foreign_broker() {
    [[ ! -e $BROKER/conf.d/planckd.conf ]] || return 1
    compgen -G "$BROKER/conf.d/*.conf" >/dev/null && return
    grep -qEv '^\s*(#|$)|^(pid_file|persistence|persistence_location|log_dest|include_dir)\s' "$BROKER/mosquitto.conf" && return
    ! grep -qE "^include_dir\s+$BROKER/conf.d/?\s*$" "$BROKER/mosquitto.conf"
}

# render_acl CONFIGURATION
render_acl() {
    say "# The installer rewrites this file. Put your own rules in planckd.acl.local, and run it again."
    cat "$SOURCE/deploy/mosquitto/acl"
    "$release/bin/python" -I -X utf8 - "$1" <<'EOF'
import pathlib, sys
from planckd.adapters.mqtt.homeassistant import Catalogue, HomeAssistantSettings
from planckd.daemon.config import load

config = load(pathlib.Path(sys.argv[1]))
catalogue = Catalogue(config.homeassistant or HomeAssistantSettings(), config.bench.id, "", simulated=False)
catalogue.channel("any", "any", None, 1)
prefix, _component, node, _entity, _config = min(catalogue.messages).rsplit("/", 4)
print(f"user {config.bench.id}\ntopic write {prefix}/+/{node}/#")
EOF
    [[ ! -e $BROKER/planckd.acl.local ]] || { say && cat "$BROKER/planckd.acl.local"; }
}

# render_passwords LOGIN FILE: the four logins as their secret files have them, and any others as they were.
render_passwords() (
    umask 077
    {
        printf '%s:%s\n' "$1" "$(tr -d '\r\n' <"$2")"
        for role in "${ROLES[@]}"; do printf '%s:%s\n' "$role" "$(tr -d '\r\n' <"$ETC/secrets/$role")"; done
    } >"$work/logins"
    mosquitto_passwd -U "$work/logins"
    [[ ! -e $BROKER/planckd.passwords ]] || cat "$BROKER/planckd.passwords" >>"$work/logins"
    awk -F: '!seen[$1]++' "$work/logins"
)

configure_broker() {
    local conf=$BROKER/conf.d/planckd.conf action=reload-or-restart
    render_acl "$ETC/planckd.toml" >"$work/planckd.acl"
    render_passwords "$id" "${bench_secret:-$ETC/secrets/bench}" >"$work/planckd.passwords"
    install -m 600 -o mosquitto -g mosquitto "$work"/planckd.{acl,passwords} "$BROKER"
    if foreign_broker; then
        note "Mosquitto has a configuration of its own, which is left as it is${mqtt:+, whatever --mqtt says}. To give it" \
            "planckd's logins and rules, add $BROKER/planckd.passwords and planckd.acl to its own files."
        return
    fi
    if [[ ! -e $conf ]]; then
        install -m 644 "$SOURCE/deploy/mosquitto/planckd.conf" "$conf"
        note "Mosquitto now takes only clients that log in."
        action=restart
    fi
    if [[ -n $mqtt ]]; then
        sed -i -E "s/^listener 1883( .*)?$/listener 1883$([[ $mqtt == lan ]] || say ' 127.0.0.1')/" "$conf"
        [[ $mqtt != lan ]] || note "The broker is open to the network, without encryption."
        action=restart
    fi
    systemctl --quiet enable mosquitto.service 2>/dev/null
    ! booted || systemctl $action mosquitto.service || note "Mosquitto didn't start: see journalctl -u mosquitto."
}

# --- Changing over

select_release() {
    ln -sfn "$1" "$OPT/next"
    mv -T "$OPT/next" "$OPT/current"
    install -m 644 "${SERVICES[@]/#/$1/systemd/}" "$UNITS"
    ! booted || systemctl daemon-reload
}

# The configuration decides, so that a restored one brings its nightly backup along.
schedule_backup() {
    local folder
    folder=$(setting "$ETC/planckd.toml" bench.backup_dir)
    [[ -n $folder ]] || { unschedule_backup && return; }
    install -m 644 "$release/systemd/$BACKUP".{service,timer} "$UNITS"
    # With the dash, a folder that is missing is planckd's to report.
    printf '[Service]\nReadWritePaths="-%s" "%s"\n' "$folder" "$(setting "$ETC/planckd.toml" bench.data_dir)" |
        install -D -m 644 /dev/stdin "$UNITS/$BACKUP.service.d/folder.conf"
    systemctl --quiet enable $BACKUP.timer
    ! booted || { systemctl daemon-reload && systemctl start $BACKUP.timer; }
    note "Backups go to $folder every night. To make one now: sudo systemctl start $BACKUP"
}

unschedule_backup() {
    [[ -e $UNITS/$BACKUP.timer ]] || return 0
    ! booted || systemctl stop $BACKUP.timer
    systemctl --quiet disable $BACKUP.timer
    rm -f "$UNITS/$BACKUP".{service,timer,service.d/folder.conf}
}

# A service that the admin has disabled stays so.
start() {
    local service failed=0
    for service in "${SERVICES[@]}"; do
        ! systemctl --quiet is-enabled "$service" || systemctl start "$service" || {
            journalctl --no-pager --output cat --lines 8 --unit "$service" >&2
            failed=1
        }
    done
    return $failed
}

change_over() {
    local previous='' new=$release
    [[ ! -e $OPT/current ]] || previous=$(readlink "$OPT/current")
    require_idle # again, as the build took a while
    # From here on, Ctrl-C or a dropped SSH session must not leave the bench stopped.
    trap '' HUP INT PIPE
    fallback=$previous
    trap 'recover "$?"' EXIT
    [[ -z $previous ]] || ! booted || systemctl stop "${SERVICES[@]}"
    if ! cmp -s "$draft" "$ETC/planckd.toml"; then
        [[ ! -e $ETC/planckd.toml ]] || cp -p "$ETC/planckd.toml" "$work/planckd.toml"
        mv "$draft" "$(realpath -m "$ETC/planckd.toml")"
    fi
    configure_broker
    [[ -n $previous ]] || unproved='' # with nothing to go back to, keep it for the admin to mend
    select_release "$new"
    wrapper | install -D /dev/stdin "$COMMAND"
    [[ -n $previous ]] || systemctl --quiet enable "${SERVICES[@]}"
    ! booted || start || die "the new version didn't start"
    unproved=''
    trap clean_up EXIT
    [[ $previous == "$new" ]] ||
        find "$OPT/releases" -mindepth 1 -maxdepth 1 ! -path "$new" ! -path "${previous:-$new}" -exec rm -rf {} +
}

recover() {
    set +e
    if [[ -n $fallback ]]; then
        ! booted || systemctl stop "${SERVICES[@]}"
        [[ ! -e $work/planckd.toml ]] || cp -p "$work/planckd.toml" "$ETC/planckd.toml"
        select_release "$fallback"
        if ! booted || start; then say "Went back to the previous version."; else say "The previous version didn't start either."; fi >&2
    fi
    clean_up
    exit "$1"
}

clean_up() { rm -rf -- "$work" "$draft" ${unproved:+"$unproved"}; }

report() {
    local port host=127.0.0.1 password
    local release=$OPT/current
    port=$(setting "$ETC/planckd.toml" web.port)
    password=$(setting "$ETC/planckd.toml" web.password_file)
    [[ $(setting "$ETC/planckd.toml" web.host) != 0.0.0.0 ]] || host=${HOSTNAME%%.*}.local
    if ! booted; then
        note "systemd isn't running here, so the services start at the next boot."
    elif running planckd.service && ! online; then
        note "planckd runs, but isn't seen on the broker: see journalctl -u planckd."
    fi
    ! running ModemManager.service || note "ModemManager sends modem commands to new serial ports. Without a modem:" \
        "sudo systemctl mask --now ModemManager"
    say
    say "Installed $("$COMMAND" --version), as bench $id."
    say "  Configuration  $ETC/planckd.toml; after a change, sudo systemctl reload planckd"
    say "  Web page       http://$host:${port:-8080}/${password:+ (its password is in $password)}"
    say "  Passwords      $ETC/secrets"
    say "  Next           sudo planckd probe, and planckd status"
    ((${#notes[@]} == 0)) || printf '* %s\n' "${notes[@]}"
}

online() {
    for _ in 1 2 3 4 5; do
        [[ $("$COMMAND" status --json 2>/dev/null) != *$'\n  "state": "online"'* ]] || return 0
        sleep 1
    done
    return 1
}

# --- Removing

confirm_purge() {
    local answer=''
    say "This deletes $DATA, with the journal and every calibration record, and $ETC, for good."
    read -rp 'Type "delete" to go on: ' answer || true
    [[ $answer == delete ]] || die "not confirmed, so nothing was removed"
}

remove() {
    [[ -z $purge ]] || confirm_purge
    require_idle
    unschedule_backup
    local service account
    for service in "${SERVICES[@]}"; do
        [[ -e $UNITS/$service ]] || continue
        ! booted || systemctl stop "$service"
        systemctl --quiet disable "$service"
        rm "$UNITS/$service"
    done
    ! booted || systemctl daemon-reload
    rm -rf "$OPT" "$COMMAND" /var/cache/planckd-web
    if [[ -z $purge ]]; then
        say "planckd is removed. $ETC, $DATA, its users and the broker's logins are kept."
        return
    fi
    rm -rf "$ETC" "$DATA" /var/lib/planckd-web "$UNITS"/planckd{,-web,-backup}.service.d "$UNITS/$BACKUP.timer.d"
    if [[ -e $BROKER/conf.d/planckd.conf ]]; then # otherwise the admin's own configuration may name these files
        rm -f "$BROKER/conf.d/planckd.conf" "$BROKER"/planckd.{acl,acl.local,passwords}
        ! booted || systemctl try-restart mosquitto.service
    fi
    for account in planckd-web planckd; do ! id $account &>/dev/null || userdel $account; done
    for account in planckd-web planckd $OPERATORS; do ! getent group "$account" >/dev/null || groupdel "$account"; done
    say "planckd and its data are removed. Debian's packages stay, and so do backups and what InfluxDB holds."
}

main() {
    parse "$@"
    ((EUID == 0)) || die "run this with sudo"
    export PATH=/usr/sbin:/usr/bin:/sbin:/bin # Debian's Python, not one in somebody's home
    unset PLANCKD_CONFIG PLANCKD_USERNAME PLANCKD_PASSWORD_FILE PYTHONPATH
    umask 022
    cd / # the service's users may have no right to be where the admin is
    exec 9>/run/planckd-install.lock
    flock --nonblock 9 || die "the installer is running already"
    if [[ -n $uninstall ]]; then
        remove
        return
    fi
    check_machine
    require_idle
    work=$(mktemp -d) draft=$ETC/.planckd.toml.new
    trap clean_up EXIT
    apt_install "${PACKAGES[@]}"
    python3 -c 'import sys; sys.exit(sys.version_info < (3, 11))' || die "this needs Debian 12 (bookworm) or later"
    make_users
    choose_mirror
    if up_to_date; then release=$(readlink "$OPT/current"); else build; fi
    configure
    [[ -z $influxdb ]] || install_influxdb
    change_over
    schedule_backup
    report
}

[[ ${BASH_SOURCE[0]} != "$0" ]] || main "$@"
