#include "tools/files/hdf5.h"

#include <hdf5.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>

#include "pipeline/base/numeric.h"
#include "tools/files/hdf5_trouble.h"

/* NXtomo's image_key. */
enum { KEY_PROJECTION, KEY_FLAT, KEY_DARK };
enum { MAX_NAME = 256 };

/* HDF5's own test opens the file, and fails while that is locked. */
bool hdf5_recognises(const char *path)
{
	static const char signature[] = "\211HDF\r\n\032\n";
	char start[sizeof(signature)] = "";
	FILE *file = fopen(path, "rbe");

	if (file) {
		start[fread(start, 1, sizeof(start) - 1, file)] = 0;
		fclose(file);
	}
	H5Eset_auto2(H5E_DEFAULT, NULL, NULL);
	return !strcmp(start, signature) || H5Fis_hdf5(path) > 0;
}

void recording_free(struct recording *r)
{
	stack_free(&r->views);
	for (int kind = 0; kind < REFERENCE_KINDS; kind++)
		stack_free(&r->reference[kind]);
	free(r->poses);
	r->poses = NULL;
}

static float full_scale_of(hid_t set)
{
	hid_t type = H5Dget_type(set);
	int bits = 8 * (int)H5Tget_size(type) - (H5Tget_sign(type) == H5T_SGN_2);
	float full_scale = H5Tget_class(type) == H5T_INTEGER ? ldexpf(1, bits) - 1 : INFINITY;

	H5Tclose(type);
	return full_scale;
}

static int read_rows(hid_t set, hid_t space, struct stack *s, int first_row, int rows,
		     int *rows_in_file, struct error *err)
{
	hsize_t size[3] = { 1, 1, 1 }, start[3] = { 0, first_row, 0 };
	int rank = H5Sget_simple_extent_ndims(space);

	if (rank < 2 || rank > 3)
		return fail(err, EINVAL, "it has %d dimensions, and needs frames x rows x cells",
			    rank);
	H5Sget_simple_extent_dims(space, size + 3 - rank, NULL);
	/* Two dimensions are a line detector's frames, or one frame of a panel. */
	if (rank == 2 && rows == 1 && *rows_in_file <= 1)
		size[0] = size[1], size[1] = 1, rank = 0;
	*rows_in_file = (int)MIN(size[1], INT_MAX);
	if (first_row + rows > *rows_in_file)
		return fail(err, EINVAL,
			    "it has %d rows, and detector.rows and stream.row ask for %d",
			    *rows_in_file, first_row + rows);
	size[1] = rows;
	*s = (struct stack){ (int)MIN(size[0], INT_MAX), rows, (int)MIN(size[2], INT_MAX), NULL,
			     full_scale_of(set) };
	if (stack_allocate(s, err))
		return -EFBIG;
	hid_t memory = H5Screate_simple(3, size, NULL);
	bool whole = (!rank || H5Sselect_hyperslab(space, H5S_SELECT_SET, start + 3 - rank, NULL,
						   size + 3 - rank, NULL) >= 0) &&
		     H5Dread(set, H5T_NATIVE_FLOAT, memory, space, H5P_DEFAULT, s->data) >= 0;

	H5Sclose(memory);
	return whole ? hdf5_check_sources(set, err) : hdf5_explain_read(set, err);
}

/* A set that is absent leaves the stack empty. */
static int read_frames(hid_t group, const char *name, struct stack *s, int first_row, int rows,
		       int *rows_in_file, struct error *err)
{
	hid_t set = H5Dopen2(group, name, H5P_DEFAULT);

	if (set < 0)
		return hdf5_check_links(group, name, err);
	hid_t space = H5Dget_space(set);
	int status = read_rows(set, space, s, first_row, rows, rows_in_file, err);

	if (status)
		error_prefix(err, "%s", name);
	H5Sclose(space);
	H5Dclose(set);
	return status;
}

/* Without a unit, angles that span no more than a turn of radians are taken for those. */
static bool is_in_radians(hid_t set, double span)
{
	hid_t attribute = H5Aopen(set, "units", H5P_DEFAULT), type = H5Aget_type(attribute),
	      space = H5Aget_space(attribute);
	char fixed[MAX_NAME] = "", *variable = NULL;

	if (H5Tget_class(type) == H5T_STRING && H5Sget_simple_extent_npoints(space) == 1 &&
	    H5Tget_size(type) < sizeof(fixed))
		H5Aread(attribute, type, H5Tis_variable_str(type) > 0 ? (void *)&variable : fixed);
	const char *unit = variable ? variable : fixed;
	bool radians = *unit ? !strncasecmp(unit, "rad", 3) : span < RADIANS_BELOW_DEG;

	H5free_memory(variable);
	H5Sclose(space);
	H5Tclose(type);
	H5Aclose(attribute);
	return radians;
}

static double span_of(const double *values, int count)
{
	double least = INFINITY, most = -INFINITY;

	for (int k = 0; k < count; k++)
		least = fmin(least, values[k]), most = fmax(most, values[k]);
	return most - least;
}

/* One number for each frame, with angles in degrees. 1 if they are there, 0 if not. */
static int read_numbers(hid_t group, const char *name, bool angles, double *values, int frames,
			struct error *err)
{
	hid_t set = H5Dopen2(group, name, H5P_DEFAULT);

	if (set < 0)
		return hdf5_check_links(group, name, err);
	hid_t space = H5Dget_space(set);
	hssize_t count = H5Sget_simple_extent_npoints(space);
	bool whole = count == frames &&
		     H5Dread(set, H5T_NATIVE_DOUBLE, H5S_ALL, H5S_ALL, H5P_DEFAULT, values) >= 0;
	double scale =
		whole && angles && is_in_radians(set, span_of(values, frames)) ? degrees(1) : 1;

	for (int k = 0; whole && k < frames; k++)
		whole = isfinite(values[k] *= scale);
	H5Sclose(space);
	H5Dclose(set);
	return whole ? 1
		     : fail(err, EINVAL,
			    "%s has %lld values, and needs a finite number for each of %d frames",
			    name, (long long)count, frames);
}

/* Move the frames with this key to a stack of their own. */
static int pick_frames(struct stack *to, const struct stack *all, const double *keys, int key,
		       struct error *err)
{
	size_t frame = (size_t)all->rows * all->columns;

	*to = (struct stack){ 0, all->rows, all->columns, NULL, all->full_scale };
	for (int k = 0; k < all->pages; k++)
		to->pages += keys[k] == key;
	if (to->pages && stack_allocate(to, err))
		return -ENOMEM;
	for (int k = 0, page = 0; to->data && k < all->pages; k++)
		if (keys[k] == key)
			memcpy(to->data + page++ * frame, all->data + k * frame,
			       frame * sizeof(float));
	return 0;
}

/* Where a layout keeps its sets, from its top group. */
struct layout {
	const char *data, *dark, *flat, *angles, *keys;
};

static const struct layout layouts[] = {
	{ "data", "data_dark", "data_white", "theta", "image_key" },
	{ "instrument/detector/data", NULL, NULL, "sample/rotation_angle",
	  "instrument/detector/image_key" },
	{ "data/data", NULL, NULL, "data/rotation_angle", "data/image_key" },
	{ "tomo_entry/data/data", NULL, NULL, "tomo_entry/data/rotation_angle",
	  "tomo_entry/instrument/detector/image_key" },
};

static int sort_frames(struct recording *r, hid_t group, const struct layout *l,
		       const struct stack *all, struct error *err)
{
	double *keys = calloc(2 * (size_t)all->pages, sizeof(double)), *angles = keys + all->pages;
	int status = keys ? read_numbers(group, l->keys, false, keys, all->pages, err)
			  : fail(err, ENOMEM, "out of memory");
	int has_angles =
		status < 0 ? status : read_numbers(group, l->angles, true, angles, all->pages, err);

	status = MIN(has_angles, 0);
	if (!status)
		status = pick_frames(&r->views, all, keys, KEY_PROJECTION, err);
	for (int kind = 0; !status && kind < REFERENCE_KINDS; kind++)
		if (!r->reference[kind].data)
			status = pick_frames(&r->reference[kind], all, keys,
					     kind == REFERENCE_DARK ? KEY_DARK : KEY_FLAT, err);
	r->poses = !status && has_angles ? calloc(all->pages, sizeof(*r->poses)) : NULL;
	for (int k = 0, view = 0; r->poses && k < all->pages; k++)
		if (keys[k] == KEY_PROJECTION)
			r->poses[view++].angle_deg = angles[k];
	free(keys);
	return status;
}

static int read_group(struct recording *r, hid_t group, int first_row, int rows, struct error *err)
{
	struct stack all = { 0 };
	int status = 0;

	for (const struct layout *l = layouts;
	     !status && !all.data && l < layouts + COUNT_OF(layouts); l++) {
		status = read_frames(group, l->data, &all, first_row, rows, &r->rows_in_file, err);
		for (int kind = 0; !status && all.data && l->dark && kind < REFERENCE_KINDS; kind++)
			status = read_frames(group, kind == REFERENCE_DARK ? l->dark : l->flat,
					     &r->reference[kind], first_row, rows, &r->rows_in_file,
					     err);
		if (!status && all.data)
			status = sort_frames(r, group, l, &all, err);
	}
	stack_free(&all);
	return status;
}

/* Groups count from 1, in the order of their names; 0 is Data Exchange's own, which goes first. */
static bool name_group(hid_t file, int index, char *name)
{
	if (!index)
		return snprintf(name, MAX_NAME, "exchange");
	if (H5Lget_name_by_idx(file, ".", H5_INDEX_NAME, H5_ITER_INC, index - 1, name, MAX_NAME,
			       H5P_DEFAULT) < 0)
		return false;
	if (!strcmp(name, "exchange"))
		*name = 0;
	return true;
}

/* A soft link at the top is another name for a group of this file. A broken link may hide a scan.
 */
static bool may_hold_scan(hid_t file, const char *name)
{
	struct error unused;
	H5L_info_t link;
	bool holds = false;

	if (!*name || H5Lget_info(file, name, &link, H5P_DEFAULT) < 0)
		return false;
	hid_t group = H5Gopen2(file, name, H5P_DEFAULT);

	if (group < 0)
		return hdf5_check_links(file, name, &unused);
	for (const struct layout *l = layouts; l < layouts + COUNT_OF(layouts); l++) {
		hid_t set = H5Dopen2(group, l->data, H5P_DEFAULT);

		holds |= set >= 0 || hdf5_check_links(group, l->data, &unused);
		H5Dclose(set);
	}
	H5Gclose(group);
	return holds && (link.type != H5L_TYPE_SOFT || !strcmp(name, "exchange"));
}

/* The first such group from `index` on; -1 if there is none. */
static int find_scan(hid_t file, int index, char *name)
{
	for (; name_group(file, index, name); index++)
		if (may_hold_scan(file, name))
			return index;
	return -1;
}

static int read_scan(struct recording *r, hid_t file, int *cursor, int first_row, int rows,
		     struct error *err)
{
	char name[MAX_NAME], next[MAX_NAME];
	int status = 0, index = find_scan(file, *cursor, name);

	*cursor = index < 0 ? 0 : MAX(find_scan(file, index + 1, next), 0);
	if (index < 0)
		return fail(err, EINVAL,
			    "it has no projections as Data Exchange (/exchange/data) or NXtomo lay "
			    "them out");
	hid_t group = H5Gopen2(file, name, H5P_DEFAULT);

	snprintf(r->entry, sizeof(r->entry), "%.63s", name);
	status = group < 0 ? hdf5_check_links(file, name, err)
			   : read_group(r, group, first_row, rows, err);
	H5Gclose(group);
	if (!status && !r->views.data)
		status = fail(err, EINVAL, "it has no projections");
	if (status)
		error_prefix(err, "%s", name);
	return status;
}

int hdf5_read(struct recording *r, const char *path, int *cursor, int first_row, int rows,
	      struct error *err)
{
	hid_t file = H5Fopen(path, H5F_ACC_RDONLY, H5P_DEFAULT);
	int status = file < 0 ? hdf5_explain_open(err) : 0;

	*r = (struct recording){ 0 };
	if (status)
		*cursor = 0;
	else
		status = read_scan(r, file, cursor, first_row, rows, err);
	H5Fclose(file);
	if (status)
		error_prefix(err, "%s", path);
	return status;
}
