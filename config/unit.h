/* Where the systemd unit keeps a lane. Its configuration is ROOT/etc/tomogate/LANE.yaml and its
 * state is in ROOT/var/lib/tomogate/LANE, where ROOT is empty unless the system is mounted
 * elsewhere. */
#ifndef TOMOGATE_CONFIG_UNIT_H
#define TOMOGATE_CONFIG_UNIT_H

#include <limits.h>
#include <stdbool.h>

#include "config/config.h"

struct unit {
	char root[PATH_MAX], lane[NAME_MAX + 1];
};

/* False if the first file is not a unit's, or if this process is the unit itself. */
bool unit_find(struct unit *u, const struct config_source *source);

/* The journal that the unit uses when journal.path is not set. */
void unit_journal(const struct unit *u, const struct config *c, char *path, size_t size);

/* True if the unit's sandbox lets it write there. */
bool unit_may_write(const struct unit *u, const char *path);

#endif
