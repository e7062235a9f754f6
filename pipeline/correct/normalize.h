/* From a raw view to attenuation, with every correction that needs only that view. */
#ifndef TOMOGATE_PIPELINE_CORRECT_NORMALIZE_H
#define TOMOGATE_PIPELINE_CORRECT_NORMALIZE_H

#include "pipeline/correct/lag.h"
#include "pipeline/rig/flatfield.h"
#include "pipeline/scan.h"

/* No object attenuates this much, and few detectors count this little. */
#define MAX_ATTENUATION 30.0f

/* Normalise a view in place and set its state. The caller has put the raw values in scan_view() and
 * the pose in `poses`. `full_scale` is the largest value of the sender's pixel type, or INFINITY.
 */
void normalize_view(struct scan *s, int view, struct flatfield *f, float full_scale);

/* The same in two steps, for a frame that several objects share: into the one view of `frame`, and
 * from there into each object's. */
void normalize_frame(struct scan *frame, struct flatfield *f, float full_scale);
void normalize_share(struct scan *s, int view, const struct scan *frame, struct flatfield *f);

/* The same for all views, from raw ones in the order in which they were read, which may be the
 * scan's own. */
void normalize_scan(struct scan *s, const float *raw, struct flatfield *f, struct lag *lag,
		    float full_scale);

#endif
