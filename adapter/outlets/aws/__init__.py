"""Transformables to S3 and pointers to SNS, as Wellcome's pipeline reads them."""
