package agent

// MaxSignatureSize bounds a signature of any scheme. Only a passkey's, which
// carries the browser's client data, is longer than 65 bytes.
const MaxSignatureSize = 1024

const (
	// maxTextSize is checked before base58, whose decoding is quadratic.
	maxTextSize = 80
	// expandedKeySlots bounds the cache of verification tables to about 6 MB.
	expandedKeySlots = 4096
	// batchSize bounds how many good signatures one bad one slows down.
	batchSize = 1024
)
