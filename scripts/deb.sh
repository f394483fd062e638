#!/usr/bin/env bash
# Writes tufnet_VERSION_ARCH.deb in the checkout: npm run deb [-- amd64|arm64]
# shellcheck source=scripts/common.sh
source "$(dirname "$0")/common.sh"
NODE_MAJOR=24

bash scripts/setup.sh deb
have dpkg-deb || { say "the package is made by dpkg-deb, which is not installed" && exit 1; }
arch=${1:-$(dpkg --print-architecture)}
case $arch in
  amd64) cpu=x64 ;;
  arm64) cpu=arm64 ;;
  *) say "usage: npm run deb [-- amd64|arm64]" && exit 2 ;;
esac
if [ ! -f dist/kernel/ebpf/filter.bpf.o ]; then
  say "the package needs the eBPF programs, and so clang and libbpf-dev: run sudo npm run deb"
  exit 1
fi

version=$(node -p 'require("./package.json").version.replace("-", "~")')
export SOURCE_DATE_EPOCH=${SOURCE_DATE_EPOCH:-$(git log -1 --format=%ct 2>/dev/null || date +%s)}
work=$(mktemp -d)
trap 'rm -rf "$work"; hand_back' EXIT
umask 022
root=$work/root
home=$root/usr/lib/tufnet
doc=$root/usr/share/doc/tufnet
mkdir -p "$home" "$doc" "$root/DEBIAN"

unpack() { tar -xf "$work/$(npm pack --silent --ignore-scripts --pack-destination "$work" "$1" | tail -n 1)" --strip-components=1 -C "$2"; }

add_program() {
  unpack . "$home"
  cp package-lock.json .npmrc "$home"
  (
    cd "$home"
    # The addons need a compiler. The lock file gives the versions of what remains.
    npm pkg delete optionalDependencies devDependencies scripts
    # Debian's npm 9 does not know these three, and would take a separate value for a package's name.
    npm install --os=linux --cpu="$cpu" --libc=glibc --ignore-scripts --no-bin-links --no-audit --no-fund >&2
    if [ ! -d "node_modules/@koromix/koffi-linux-$cpu" ]; then
      say "a package for another processor needs npm 10 or later, and this is $(npm --version)"
      exit 1
    fi
    mv docs/* README.md "$doc"
    rm -r docs scripts kernel package-lock.json .npmrc {,dist/}contrib/vagrant
  )
  sed -i 's|](docs/|](|g' "$doc/README.md"
  mkdir "$work/node"
  unpack "node-linux-$cpu@$NODE_MAJOR" "$work/node"
  mv "$work/node/bin/node" "$home/node"
}

add_licences() {
  local licence
  {
    cat LICENSE
    printf '\n\n==== Node.js\n\n'
    cat "$work/node/LICENSE"
    while read -r licence; do
      printf '\n\n==== %s\n\n' "$(dirname "${licence##*/node_modules/}")"
      cat "$licence"
    done < <(find "$home/node_modules" -type f -iname 'licen[cs]e*' | sort)
    printf '\n\nThe Apache licence is also at /usr/share/common-licenses/Apache-2.0.\n'
    printf 'The licences of d3 and Observable Plot head /usr/lib/tufnet/dist/vendor/charts.js.\n'
  } >"$doc/copyright"
  rm "$home/LICENSE"
}

keep_only_what_runs() {
  find "$home/node_modules" "$home/dist" -type f \
    ! \( -name '*.js' -o -name '*.[cm]js' -o -name '*.json' -o -name '*.node' -o -name '*.wasm' -o -name '*.bpf.o' \) -delete
  # /usr/bin/tufnet names the Node to use.
  sed -i '1{/^#!/d}' "$home/dist/cli/main.js"
  rm -rf "$home"/node_modules/{@koromix/*/musl_*,koffi/cnoke.cjs,koffi/src/koffi/src/trampolines.cjs,yaml/bin.mjs}
  find "$home" -type d -empty -delete
  find "$root" -type f -exec chmod 644 {} +
  chmod 755 "$home/node"
}

add_system_files() {
  install -D packaging/debian/tufnet "$root/usr/bin/tufnet"
  install -D -m 644 systemd/starter.yaml "$root/etc/tufnet/tufnet.yaml"
  sed -E 's|^(Exec\w+=)tufnet|\1/usr/bin/tufnet|; s|^Description=.*|&\nDocumentation=man:tufnet(1) man:tufnet.yaml(5)|' systemd/tufnet.service |
    install -D -m 644 /dev/stdin "$root/usr/lib/systemd/system/tufnet.service"
  install -D -m 644 packaging/debian/lintian-overrides "$root/usr/share/lintian/overrides/tufnet"
  node dist/packaging/manual/main.js "$root/usr/share" "$(date -u -d "@$SOURCE_DATE_EPOCH" +%F)"
  printf 'tufnet (%s) unstable; urgency=medium\n\n  * Built from the source tree; its history lists the changes.\n\n -- %s  %s\n' \
    "$version" "$(sed -n 's/^Maintainer: //p' packaging/debian/control)" \
    "$(date -u -R -d "@$SOURCE_DATE_EPOCH")" >"$doc/changelog"
  gzip -9n "$root"/usr/share/man/*/* "$doc/changelog"
}

add_control_files() {
  install packaging/debian/{postinst,prerm,postrm} "$root/DEBIAN"
  install -m 644 packaging/debian/conffiles "$root/DEBIAN"
  sed "s/@VERSION@/$version/; s/@ARCH@/$arch/; s/@SIZE@/$(du -sk "$root" | cut -f 1)/" \
    packaging/debian/control >"$root/DEBIAN/control"
  (cd "$root" && find usr -type f -print0 | sort -z | xargs -0 md5sum) >"$root/DEBIAN/md5sums"
}

add_program
add_licences
keep_only_what_runs
add_system_files
add_control_files
package=tufnet_${version}_$arch.deb
# Level 1 packs Node several times as fast as the default, into a file a little larger.
dpkg-deb --root-owner-group -Zxz -z1 --build "$root" "$package" >&2
echo "$package"
