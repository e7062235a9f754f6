/* Are the views those of one rigid object at the poses that were found, and do they go round it? */
#ifndef TOMOGATE_PIPELINE_EVIDENCE_RIGID_H
#define TOMOGATE_PIPELINE_EVIDENCE_RIGID_H

#include "pipeline/pose/course.h"

/* It also gives the course's figures. */
void rigid_test(const struct estimate *e, const struct course *c, struct evidence *out);
void rigid_check_arc(double turn, double arc_deg, struct evidence *out);

#endif
