/* What `tomogated --check` tries beyond reading the configuration. */
#ifndef TOMOGATE_DAEMON_CHECK_H
#define TOMOGATE_DAEMON_CHECK_H

#include "config/config.h"

/* Can the lane write its journal and its kept scans? For a unit's file, the answer is the unit's.
 */
int check_writable(const struct config *c, const struct config_source *source, struct error *err);

#endif
