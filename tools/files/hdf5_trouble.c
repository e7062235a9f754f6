#include "tools/files/hdf5_trouble.h"

#include <libgen.h>
#include <limits.h>
#include <stdbool.h>
#include <string.h>
#include <unistd.h>

static herr_t note_lock(unsigned depth, const H5E_error2_t *e, void *locked)
{
	(void)depth;
	*(bool *)locked |= e->desc && (strstr(e->desc, "unable to lock") ||
				       strstr(e->desc, "already open for write"));
	return 0;
}

int hdf5_explain_open(struct error *err)
{
	bool locked = false;

	H5Ewalk2(H5E_DEFAULT, H5E_WALK_UPWARD, note_lock, &locked);
	return locked ? fail(err, EBUSY,
			     "it is locked: another program has it open for writing, or died with "
			     "it open (h5clear -s clears that)")
		      : fail(err, EIO, "it is damaged or cut short: HDF5 cannot open it");
}

int hdf5_explain_read(hid_t set, struct error *err)
{
	hid_t layout = H5Dget_create_plist(set), type = H5Dget_type(set);
	int status = H5Tget_class(type) == H5T_INTEGER || H5Tget_class(type) == H5T_FLOAT
			     ? fail(err, EIO, "it is damaged")
			     : fail(err, EINVAL, "it is not numbers");

	for (int i = 0; i < H5Pget_nfilters(layout); i++) {
		char name[64] = "";
		H5Z_filter_t filter = H5Pget_filter2(layout, i, &(unsigned){ 0 }, &(size_t){ 0 },
						     NULL, sizeof(name), name, NULL);

		if (H5Zfilter_avail(filter) <= 0)
			status = fail(err, ENOTSUP,
				      "it needs the compression filter %d (%.*s), which is not "
				      "installed; put its plugin on HDF5_PLUGIN_PATH",
				      filter, (int)strcspn(name, ";"), *name ? name : "unnamed");
	}
	H5Tclose(type);
	H5Pclose(layout);
	return status;
}

static int explain_link(hid_t group, const char *name, struct error *err)
{
	char value[PATH_MAX] = "";
	const char *file = "", *target = value;
	H5L_info_t link;

	if (H5Lget_info(group, name, &link, H5P_DEFAULT) < 0 || link.type == H5L_TYPE_HARD ||
	    link.u.val_size >= sizeof(value) ||
	    H5Lget_val(group, name, value, sizeof(value), H5P_DEFAULT) < 0)
		return fail(err, EIO, "%s is damaged", name);
	if (link.type == H5L_TYPE_EXTERNAL)
		H5Lunpack_elink_val(value, link.u.val_size, NULL, &file, &target);
	return fail(err, ENOENT, "%s is a broken link to %.150s%s%.150s", name, file,
		    *file ? ":" : "", target);
}

int hdf5_check_links(hid_t group, const char *name, struct error *err)
{
	char part[PATH_MAX];

	for (size_t end = 0; name[end];) {
		end += 1 + strcspn(name + end + 1, "/");
		snprintf(part, sizeof(part), "%.*s", (int)end, name);
		if (H5Lexists(group, part, H5P_DEFAULT) <= 0)
			return 0;
		hid_t object = H5Oopen(group, part, H5P_DEFAULT);

		if (object < 0)
			return explain_link(group, part, err);
		H5Oclose(object);
	}
	return 0;
}

/* HDF5 looks for a source as it is named, and then beside the file. */
static bool source_exists(hid_t set, char *source)
{
	char own[PATH_MAX] = "", beside[2 * PATH_MAX];

	H5Fget_name(set, own, sizeof(own));
	snprintf(beside, sizeof(beside), "%s/%s", dirname(own),
		 *source == '/' ? strrchr(source, '/') + 1 : source);
	return !strcmp(source, ".") || strchr(source, '%') || !access(source, R_OK) ||
	       !access(beside, R_OK);
}

int hdf5_check_sources(hid_t set, struct error *err)
{
	hid_t layout = H5Dget_create_plist(set);
	char source[PATH_MAX];
	size_t sources = 0;
	int status = 0;

	if (H5Pget_layout(layout) == H5D_VIRTUAL)
		H5Pget_virtual_count(layout, &sources);
	for (size_t i = 0; !status && i < sources; i++)
		if (H5Pget_virtual_filename(layout, i, source, sizeof(source)) > 0 &&
		    !source_exists(set, source))
			status = fail(err, ENOENT, "it has a broken link to %.300s", source);
	H5Pclose(layout);
	return status;
}
