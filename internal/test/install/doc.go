// Package install holds only tests: that the committed project installs and
// builds away from its checkout. They run with KITH_LONG=1.
package install
