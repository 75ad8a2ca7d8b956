package aliasfile

const (
	// MaxSize bounds a file, at some 200,000 names.
	MaxSize = 16 << 20
	// maxEntries is more than fit in MaxSize, unless they give short ENS names.
	maxEntries = 400_000
	// maxLineSize bounds a line that is not a comment.
	maxLineSize = 4 << 10
)
