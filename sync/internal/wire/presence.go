package wire

// Interest lists all the documents whose presence the dialer wants, in place of any earlier list.
type Interest struct {
	Documents list[[]byte] `cbor:"0,keyasint,omitempty"`
}

// Presence is a message to a document's readers, which only they can open.
type Presence struct {
	Document []byte `cbor:"0,keyasint"`
	Sealed   []byte `cbor:"1,keyasint"`
}

func (*Interest) kind() Kind { return KindInterest }
func (*Presence) kind() Kind { return KindPresence }
