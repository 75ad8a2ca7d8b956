package home

const (
	// MaxNameBytes bounds an alias or the name of a key.
	MaxNameBytes = 200
	// MaxCardBytes bounds the text of a card.
	MaxCardBytes = 4 << 20
	// maxKeyFileBytes leaves room for the card in a recovery key.
	maxKeyFileBytes = 2 * MaxCardBytes
	// maxJSONFileBytes bounds the settings and the address book.
	maxJSONFileBytes = 256 << 20
	// maxScryptWorkFactor keeps a key file from asking for more than 1 GiB.
	maxScryptWorkFactor = 20
)
