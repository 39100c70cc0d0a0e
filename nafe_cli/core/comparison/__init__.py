"""The estimators that nafe is compared with: fixed effects, mean group and FE-QR."""
