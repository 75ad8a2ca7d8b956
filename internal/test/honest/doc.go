// Package honest simulates honest people who use Kith through its public API and
// real sync, and judges the outcome by what they meant. It has only tests.
//
//	KITH_SEED=0 KITH_STORIES=2000 go test -timeout 3h ./internal/test/honest
//
// A seed fixes what the people do, but not the randomness in keys, so a story can end differently.
package honest
