package gitsign

const (
	// MaxObjectSize bounds a commit or tag, which is its headers and message.
	MaxObjectSize = 16 << 20
	// MaxArmourSize bounds a signature, of Kith's or any other kind.
	MaxArmourSize = 64 << 10

	maxRefUpdates  = 100_000 // in one push
	maxUpdateLine  = 64 << 10
	maxUpdatesSize = 32 << 20 // all the lines together
)
