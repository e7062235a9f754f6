# shellcheck shell=bash
# Completion for tomogate and tomogated. The words come from their own --help.
_tomogate() {
	local word=${COMP_WORDS[COMP_CWORD]} asked=("$1") words

	if [[ $1 != *tomogated && $COMP_CWORD -eq 1 ]]; then
		words=$("$1" --help | awk '/^  [a-z]/ { print $1 }')
	elif [[ $word == -* ]]; then
		[[ $1 == *tomogated ]] || asked+=("${COMP_WORDS[1]}")
		[[ ${COMP_WORDS[1]} == teach && " ${COMP_WORDS[*]} " == *" --rigid "* ]] && asked+=(--rigid)
		words=$("${asked[@]}" --help 2>/dev/null | grep -oE '^  (-c, )?--[a-z-]+' | tr -d ,)
	fi
	mapfile -t COMPREPLY < <(compgen -W "${words-}" -- "$word")
}
complete -o default -F _tomogate tomogate tomogated
