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
check gpu 'pipeline/base|pipeline/backend|gpu'
check config 'pipeline|config'
check daemon/wire 'pipeline|config|daemon/wire'
check daemon 'pipeline|config|daemon'
check tools 'pipeline|config|daemon/wire|daemon/journal|tools'
check clients/grab 'pipeline|config|daemon|tools/net|clients/grab'

# Nor may modules include each other in a circle, where x.c and x.h are one module.
grep -rE '^#include "' --include='*.[ch]' clients config daemon gpu pipeline tools |
	sed -E 's/\.[ch]:#include "/ /; s/\.h"$//' | tsort >/dev/null || status=1
exit $status
