/* The short scan within a scan: its first views, once they have measured every line through the
 * field. Its stripes and its region hold for the whole scan, so both can be found while the object
 * still turns, and a file gives what a stream does. */
#ifndef TOMOGATE_PIPELINE_RIG_SHORT_SCAN_H
#define TOMOGATE_PIPELINE_RIG_SHORT_SCAN_H

#include "pipeline/scan.h"

/* How many views it has on this rig; all of them if none can be spared. */
int short_scan_views(const struct rig *rig);

/* That many if these first poses suffice, and otherwise all. */
int short_scan_length(const struct pose *poses, const struct rig *rig);

#endif
