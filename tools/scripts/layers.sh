#!/bin/sh
# Includes run one way: each folder may use only those that are listed with it.
set -eu

status=0
check() {
	if grep -rnE '^#include "' "$1" | grep -vE "#include \"($2)/"; then
		echo "$1 may include only from: $2" >&2
		status=1
	fi
}

check pipeline/base 'pipeline/base'
check pipeline 'pipeline'
check gpu 'pipeline|gpu'
check daemon/wire 'pipeline|daemon/wire'
check config 'pipeline|daemon/wire|config'
check daemon 'pipeline|gpu|config|daemon'
check tools 'pipeline|gpu|config|daemon/wire|daemon/journal|tools'
exit $status
