package home

import "github.com/kith/kith/internal/card"

const (
	// MaxNameBytes bounds an alias or the name of a key.
	MaxNameBytes = 200
	// MaxKeyFileBytes leaves room for the card in a recovery key.
	MaxKeyFileBytes = 2 * card.MaxBytes
	// maxJSONFileBytes bounds the settings and the address book.
	maxJSONFileBytes = 256 << 20
	// Those files may have one JSON value for so many bytes, and some to spare.
	// An alias is three values, in more than 60 bytes.
	bytesPerJSONValue, spareJSONValues = 20, 4096
	// maxSealedBytes bounds the age file of a locked secret, which has about 200.
	maxSealedBytes = 4 << 10
	// maxScryptWorkFactor keeps a key file from asking for more than 1 GiB.
	maxScryptWorkFactor = 20
)
