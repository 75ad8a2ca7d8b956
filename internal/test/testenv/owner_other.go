//go:build !linux

package testenv

import "syscall"

// unprivileged changes nothing: outside Linux, tests do not run as root.
func unprivileged(...string) (*syscall.SysProcAttr, error) { return nil, nil }
