package cli

const (
	maxPassphraseFileBytes = 4 << 10
	// minIDPrefix is how much of an id must follow its scheme, and minOpPrefix
	// how many digits of an op's id are needed, so that a slip matches nothing.
	minIDPrefix = 6
	minOpPrefix = 4
	// maxListed is how many lines of a long list a summary shows. JSON has them all.
	maxListed = 20
)
