package kith

// A keyring is a replica's state for encrypting content.
type keyring struct{}

type keySettings struct{}
