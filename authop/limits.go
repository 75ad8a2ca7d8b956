package authop

// Version is the version of the op encoding that this package writes.
const Version = 1

// The limits of the encoding. They are part of the format: every replica must
// refuse the same ops.
const (
	// MaxSize bounds an encoded op other than a removal, in bytes.
	MaxSize = 1 << 20
	// MaxRemovalSize bounds an encoded removal, whose locks and drops have no
	// limit of their own. A replica spreads a larger one over several ops.
	MaxRemovalSize = 8 << 20
	// MaxRefs bounds each of an op's predecessors, heads and vouched ops.
	MaxRefs = 1024
	// MaxPath bounds the grants on a route, and on the path that it expands to.
	MaxPath = 256
	// MaxCaveats bounds the caveats of a grant, and the keys of a context.
	MaxCaveats = 32
	// MaxValues bounds the list of an "in" caveat.
	MaxValues = 256
	// MaxText bounds a key or a string in a caveat or a context, in bytes.
	MaxText = 1024
	// MaxNote bounds a grant's note, in bytes.
	MaxNote = 128
	// MaxBundleNamesSize bounds the suggested names in a bundle, in bytes.
	MaxBundleNamesSize = 16 << 20
)

func (a Action) maxSize() int {
	if a.IsRemoval() {
		return MaxRemovalSize
	}
	return MaxSize
}
