// Package testvectors has no API. Its folder holds the files that a second
// implementation is checked against; README.md describes them.
package testvectors

//go:generate go run ./internal/generate
