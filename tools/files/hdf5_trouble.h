/* Why a call of HDF5 failed, in words that say what to do. */
#ifndef TOMOGATE_TOOLS_FILES_HDF5_TROUBLE_H
#define TOMOGATE_TOOLS_FILES_HDF5_TROUBLE_H

#include <hdf5.h>

#include "pipeline/base/error.h"

/* Straight after H5Fopen() has failed. Returns a negative errno, as the rest do. */
int hdf5_explain_open(struct error *err);

/* After H5Dread() has failed. */
int hdf5_explain_read(hid_t set, struct error *err);

/* 0 unless a link on the way to `name` leads nowhere. */
int hdf5_check_links(hid_t group, const char *name, struct error *err);

/* 0 unless the set is virtual and one of its source files is gone, which HDF5 would read as zeros.
 */
int hdf5_check_sources(hid_t set, struct error *err);

#endif
